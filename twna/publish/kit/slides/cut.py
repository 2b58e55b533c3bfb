"""Which of a page's blocks become slides, and which become their speaker's notes.

A slide shows one exhibit: a figure, formula, table, list, printed result, box or exercise. The
sentences next to it may join it. All the prose goes to the notes, in the page's order.
"""

import html
import re
from dataclasses import dataclass
from itertools import accumulate, takewhile
from pathlib import Path

from bs4 import BeautifulSoup, Tag

from twna.publish.kit.slides.blocks import Block, label, read_blocks, sentences

BRIEF = 160  # characters of prose that may follow an exhibit; twice as many may lead to it
ASIDE = re.compile(r"^\(.*\)$|\b([Tt]he|[Ii]n|folded) code\b|No files were written")
BOXES = ("exercise", "proof", "box")  # exhibits that bring their own title and words
SPOKEN = {"further-reading", "look-up-a-result"}  # sections that get no slide
NOWHERE = Block("", Tag(name="p"))


@dataclass
class Slide:
    """`title`, `body` and `notes` are HTML. The lecture picks slides by `section` and `kind`."""

    title: str
    body: str
    kind: str
    section: str = ""
    notes: str = ""
    footer: str = ""  # plain text; by default the deck's title
    seconds: int = 0  # for the pacing clock of the speaker's view


def cut(file: Path) -> list[Slide]:
    """The slides of one built page, before they are fitted to the screen."""
    sections: list[list[Block]] = []
    for block in read_blocks(file):
        if block.kind == "heading":
            sections.append([block])
        elif sections:
            sections[-1].append(block)
    slides: list[Slide] = []
    for number, (heading, *blocks) in enumerate(sections):
        name = str(heading.tag.parent.get("id", "")) if heading.tag.parent else ""
        if slides and (name in SPOKEN or all(block.kind == "fold" for block in blocks)):
            slides[-1].notes += "".join(map(_note, [heading, *blocks]))
            continue
        title = re.sub(r"^\d+\. ", "", heading.tag.decode_contents())
        made = _section(title, blocks) if number else _opening(blocks)
        for slide in made:
            slide.section = name if number else "opening"
        slides += made
    return slides


def _opening(blocks: list[Block]) -> list[Slide]:
    """A chapter opens with a question, and the answer that follows it is left to the speaker."""
    prose = list(takewhile(lambda block: block.kind == "prose", blocks))
    if not prose:
        return _section("To begin", blocks)
    asks = [i for i, block in enumerate(prose) if block.text.endswith("?")]
    asks += [i for i, block in enumerate(prose) if "?" in block.text]
    lines = [sentences(block.tag) for block in prose[: asks[0] + 1 if asks else 1]]
    while asks and "?" not in lines[-1][-1]:
        lines[-1].pop()
    body = "".join(f"<p>{' '.join(line)}</p>" for line in lines)
    opening = Slide("The question" if asks else "In short", body, "question")
    return _exhibits("To begin", blocks, [], [opening])


def _section(title: str, blocks: list[Block]) -> list[Slide]:
    """A slide for each exhibit, and one that lists the section's points if it is mostly words."""
    prose = [block for block in blocks if block.kind == "prose"]
    points = [block for block in prose if label(block.tag) not in ("", block.text)]
    if any(map(_is_exhibit, blocks)):
        return _exhibits(title, blocks, points if len(points) > 1 else [], [])
    folds = [block for block in blocks if block.kind == "fold"]
    points = max(points if len(points) > 1 else prose, folds, key=len)
    notes = "".join(map(_note, blocks))
    return [Slide(title, _bullets(points), "points", notes=notes)] if points else []


def _exhibits(
    title: str, blocks: list[Block], points: list[Block], slides: list[Slide]
) -> list[Slide]:
    """Add to `slides`. Words go with the slide before them, unless they lead to the next."""
    waiting, topic, statement = "", title, ""
    listed = Slide(title, _bullets(points), "points")
    padded = [NOWHERE, NOWHERE, *blocks, NOWHERE, NOWHERE]
    for i, block in enumerate(blocks):
        before, after = padded[i : i + 2], padded[i + 3 : i + 5]
        leads = block.kind == "prose" and _is_exhibit(after[0])
        if any(block is point for point in points):
            if block is points[0]:
                listed.notes, waiting = waiting, ""
                slides.append(listed)
            listed.notes += _note(block)
            waiting += _note(block) if leads else ""
            phrase = html.escape(label(block.tag))
            topic = f"{title} · {phrase[:-1]}" if phrase.endswith(".") else title
        elif block.kind == "formula" and before[1].kind in ("list", "formula"):
            slides[-1].body += _exhibit(topic, before, block, after).body  # it finishes them
        elif _is_exhibit(block):
            slide = (
                _box(topic, block) if block.kind in BOXES else _exhibit(topic, before, block, after)
            )
            if block.kind == "proof" and statement:
                slide.title = f"Proof of {statement}"
            elif block.tag.css.match(".proof"):
                statement = slide.title
            slide.notes, waiting = waiting + slide.notes, ""
            slides.append(slide)
        elif (before[1].kind, block.kind) != ("figure", "caption"):
            if slides:
                slides[-1].notes += _note(block)
            if leads or not slides:
                waiting += _note(block)
    return slides


def _is_exhibit(block: Block) -> bool:
    if block.kind == "printed":
        # A bare number, an array or a dictionary means little without the code that printed it.
        worded = [line for line in block.tag.get_text().splitlines() if re.search("[a-z]{2}", line)]
        return len(worded) > 1 and not re.search(r"[\[{]", block.text)
    return block.kind in {*BOXES, "formula", "figure", "table", "list"}


def _box(title: str, block: Block) -> Slide:
    if heading := block.tag.select_one(":scope > .admonition-title"):
        title = heading.extract().decode_contents()
    for inner in block.tag.select("section, .cell, .cell_output"):
        inner.unwrap()
    return Slide(title, block.tag.decode_contents().replace("<p>Proof. ", "<p>", 1), block.kind)


def _exhibit(title: str, before: list[Block], block: Block, after: list[Block]) -> Slide:
    """The block, with the words on either side that belong to it."""
    tag, kind = block.tag, block.kind
    (earlier, previous), (following, later) = before, after
    if kind == "figure":
        lines = sentences(following.tag) if following.kind == "caption" else []
        shown = _within(lines, 3 * BRIEF)  # a caption can go on to list every long label
        body = f'{tag}<div class="caption">{" ".join(shown)}</div>'
        return Slide(title, body, kind, notes="" if shown == lines else _note(following))
    lead = _end(previous.tag) if previous.kind == "prose" else ""
    short = len(previous.text) < BRIEF // 2
    if kind == "list":
        return _list(title, lead if short or previous.text.endswith(":") else "", tag)
    if kind == "formula" and lead and short and earlier.kind == "prose":
        lead = f"{_end(earlier.tag)} {lead}"
    tail = _comment(following, later, at_least=int(kind == "formula"))
    if kind == "table" and tag.parent:
        labels = re.search(r"labels-([1-9])", str(tag.parent.get("class")))
        tag["data-labels"] = labels[1] if labels else "1"
    # A formula is part of its sentence. Other exhibits give up their words if room is short.
    style = "" if kind == "formula" else ' class="spare"'
    lead, tail = (f"<p{style}>{words}</p>" if words else "" for words in (lead, tail))
    return Slide(title, f"{lead}{tag}{tail}", kind)


def _comment(paragraph: Block, later: Block, at_least: int) -> str:
    """How the paragraph after an exhibit begins, short of what introduces the next one."""
    if paragraph.kind != "prose" or label(paragraph.tag):
        return ""
    lines = whole = _sayings(paragraph.tag)
    if later.kind in ("formula", "table", "printed"):
        lines = [line for line in lines if line not in _end(paragraph.tag)]
    elif later.kind in ("figure", "list", *BOXES):
        lines = lines[:-1]
    if not lines and (len(whole) > 1 or paragraph.text[:1].islower()):
        lines = whole[:at_least]  # what follows a formula names it, or finishes its sentence
    return " ".join(_within(lines, BRIEF))


def _list(title: str, lead: str, tag: Tag) -> Slide:
    """A long list of labelled points shows how each begins, and the notes have it whole."""
    whole = str(tag)
    if len(tag.get_text()) > 4 * BRIEF:
        for paragraph in tag.select(":scope > li > p:only-child"):
            if label(paragraph):
                paragraph.replace_with(BeautifulSoup(f"<p>{_start(paragraph)}</p>", "html.parser"))
    body = f"<p>{lead}</p>{tag}" if lead else str(tag)
    return Slide(title, body, "list", notes="" if str(tag) == whole else whole)


def _bullets(points: list[Block]) -> str:
    items = [_name(point) if point.kind == "fold" else _start(point.tag) for point in points]
    if len(items) == 1:
        return f"<p>{items[0]}</p>"
    return "<ul>" + "".join(f"<li>{item}</li>" for item in items if item) + "</ul>"


def _start(paragraph: Tag) -> str:
    return " ".join(_within(_sayings(paragraph), BRIEF))


def _end(paragraph: Tag) -> str:
    return " ".join(reversed(_within(_sayings(paragraph)[::-1], 2 * BRIEF)))


def _sayings(paragraph: Tag) -> list[str]:
    """The sentences that suit a slide: no asides, and nothing about code that it does not show."""
    return [line for line in sentences(paragraph) if not ASIDE.search(line)]


def _within(lines: list[str], length: int) -> list[str]:
    """The first sentence, and as many more as keep the whole within `length` characters."""
    sizes = accumulate(len(re.sub(r"<[^>]*>|\\[a-zA-Z]+|[\\{}_^]", "", line)) for line in lines)
    return lines[: max(1, sum(size <= length for size in sizes))]


def _name(fold: Block) -> str:
    summary = fold.tag.select_one("summary, .admonition-title")
    return summary.decode_contents() if summary else "a folded box"


def _note(block: Block) -> str:
    if block.kind == "heading":
        return f"<p><strong>{block.tag.decode_contents()}</strong></p>"
    if block.kind == "fold":
        return f"<p><em>More in the book: {_name(block)}</em></p>"
    return str(block.tag)
