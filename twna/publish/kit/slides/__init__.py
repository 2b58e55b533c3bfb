"""Slides from the built site: one offline file for each chapter, and one for the single lecture."""

from pathlib import Path

from twna.publish.kit.contents import contents
from twna.publish.kit.slides import lecture
from twna.publish.kit.slides.cut import cut
from twna.publish.kit.slides.deck import cover, typesetter


def write_slides(site: Path, folder: Path) -> int:
    """Write NN_name.html for each chapter and lecture.html, and return the number of decks."""
    book, pages = contents(site)
    wanted = [page for page in pages if page.is_chapter or page.name in lecture.PAGES]
    slides = {page: cut(page.file) for page in wanted}
    decks = {
        page.file.name: [cover(page.title, book), *slides[page]]
        for page in wanted
        if page.is_chapter
    }
    chosen = lecture.choose({page.name: slides[page] for page in wanted})
    decks["lecture.html"] = [cover(lecture.TITLE, book), *chosen]
    folder.mkdir(parents=True, exist_ok=True)
    with typesetter(site) as typeset:
        for name, deck in decks.items():
            (folder / name).write_text(typeset(deck), encoding="utf-8")
    return len(decks)
