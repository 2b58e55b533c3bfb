"""The teaching guide's single lecture: slides from the chapters, and cues for the class."""

import html
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from twna.publish.kit.slides.cut import Slide

TITLE = "Whom should an experiment recruit?"


@dataclass(frozen=True)
class Segment:
    """A row of the guide's table. A pick is a slide of its own, or "section kind" of `page`."""

    minutes: int
    do: str
    title: str
    page: str
    picks: tuple[str | Slide, ...]


def _cue(title: str, lines: list[str], notes: str) -> Slide:
    """A slide that sets the class to work. It quotes no result, so it holds for any parameters."""
    items = "".join(f"<li>{line}</li>" for line in lines)
    return Slide(title, f"<ul>{items}</ul>", "cue", notes=f"<p>{notes}</p>")


VOTE = _cue(
    "Vote: how would you share out the men?",
    [
        "Like the old trial’s volunteers",
        "Like the target",
        "The same number from each group",
        "Some other way: write down four shares that add to 100%",
    ],
    "Count hands, and ask a few students for their own shares. Keep these on the board: the "
    "explorer will score them.",
)
SCORE = _cue(
    "Score your answers",
    [
        "In the explorer, enter each set of shares from the vote.",
        "Which has the smallest error?",
        "Can you beat it? Which group did you take men from, and why?",
    ],
    "Switch to explorer.html, which is in the students’ folder, and use the job-training trial. "
    "Do not press <i>Show the answer</i> yet: the next part finds it.",
)
REPAIR = _cue(
    "How would you repair it?",
    [
        "The pilot saw too little in one cell, and the design believed it.",
        "What would you change: the pilot, the estimate of the noise, or the design?",
        "What does your repair cost when the pilot was right?",
    ],
    "Give pairs a few minutes. Expect a larger pilot, equal recruiting from all groups, a floor on "
    "each share, past data, and pulling the scales towards each other, which chapter 15 develops. "
    "Trimming outliers is no cure: the fault is a value that the pilot did not see.",
)
SEGMENTS = (
    Segment(
        10,
        "Pose the job-training question, and take a vote on the shares",
        "The question",
        "two_groups",
        ("opening question", "the-old-trial figure", "the-men-we-care-about table", VOTE),
    ),
    Segment(
        10,
        "Derive the risk, and score the class's answers in the explorer",
        "One score for a design",
        "two_groups",
        (
            "a-thousand-new-trials figure",
            "one-score formula",
            "the-score-without-the-simulation list",
            SCORE,
        ),
    ),
    Segment(
        15,
        "Ask what the next recruit is worth, find the square root, and prove the lemma",
        "The best design",
        "oracle",
        (
            "opening question",
            "what-is-the-next-man-worth formula",
            "what-is-the-next-man-worth figure",
            "one-inequality box",
            "one-inequality proof",
            "the-oracle box",
            "what-it-buys figure",
        ),
    ),
    Segment(
        15,
        "Add a pilot: a flat optimum, and a fee that falls as $1 / n_0$ once cells are large",
        "Learning the noise from a pilot",
        "regret",
        (
            "opening question",
            "one-pilot figure",
            "many-pilots table",
            "why-a-square formula",
            "why-a-square figure",
            "the-guarantee figure",
            "what-to-keep list",
        ),
    ),
    Segment(
        15,
        "Take the failing pilot apart, and ask the class for repairs",
        "When a pilot fails",
        "stress_tests",
        (
            "opening question",
            "what-one-wrong-scale-costs figure",
            "one-failing-pilot figure",
            "one-failing-pilot list",
            REPAIR,
        ),
    ),
    Segment(
        10,
        "What to do in practice",
        "What to do in practice",
        "which_design",
        (
            "what-do-you-know-about-the-noise table",
            "should-you-wait-for-a-first-wave table",
            "opening question",
        ),
    ),
)
PAGES = {segment.page for segment in SEGMENTS}


def choose(pages: Mapping[str, list[Slide]]) -> list[Slide]:
    """The lecture's slides, from those of each page by name.

    A teacher's copy of the book may lack a page or a section. The segment's notes then say so.
    """
    plan = "".join(f"<li>{segment.title}</li>" for segment in SEGMENTS)
    deck, start = [Slide("Today", f"<ol>{plan}</ol>", "cue")], 0
    for number, segment in enumerate(SEGMENTS, 1):
        page = pages.get(segment.page, [])
        named = {f"{slide.section} {slide.kind}": slide for slide in reversed(page)}
        found = [named.get(pick) if isinstance(pick, str) else pick for pick in segment.picks]
        slides = [slide for slide in found if slide and page] or [
            Slide(segment.title, "<p>This copy of the book has no page for this part.</p>", "cue")
        ]
        do = re.sub(r"\$(.*?)\$", r'<span class="math">\\(\1\\)</span>', html.escape(segment.do))
        cue = f"<p><strong>Minutes {start} to {start + segment.minutes}. {do}.</strong></p>"
        if lacking := [str(p) for p, slide in zip(segment.picks, found, strict=True) if not slide]:
            cue += f"<p>Not found in this copy of {segment.page}: {', '.join(lacking)}.</p>"
        footer, seconds = f"Part {number}: {segment.title}", 60 * segment.minutes // len(slides)
        deck += [
            replace(slide, notes=("" if i else cue) + slide.notes, footer=footer, seconds=seconds)
            for i, slide in enumerate(slides)
        ]
        start += segment.minutes
    return deck
