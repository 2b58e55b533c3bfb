"""The main paths of `twna serve`, on the real book in a real browser."""

import http.server
import shutil
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from served import Server, press_run, wait_until

import twna
from twna.publish.pages import browser

PAGE_FAULTS = Path(__file__).with_name("page_faults.js").read_text(encoding="utf-8")
PHONE = {"width": 360, "height": 740}


@pytest.fixture(scope="module")
def server(built_site, browser_installed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    shutil.copytree(built_site, folder / "_build" / "html")
    with Server(folder) as running:
        yield running


def field(page, name):
    return page.get_by_label(name, exact=True)


def complaint(page, name):
    return page.inner_text(f"#twna-{name}-error")


def download(page, name, folder):
    with page.expect_download() as started:
        page.locator(f".twna-result a[download='{name}']").click()
    started.value.save_as(folder / name)
    return folder / name


def test_a_reader_at_a_phone_changes_a_chapter_from_the_keyboard(server, chromium, tmp_path):
    with server.tab(chromium, "02_oracle", viewport=PHONE, color_scheme="dark") as page:
        trouble = []
        page.on("pageerror", lambda error: trouble.append(error.message))
        page.on("console", lambda said: said.type == "error" and trouble.append(said.text))
        text = lambda: page.inner_text("article")  # noqa: E731
        enter = lambda: page.keyboard.press("Enter")  # noqa: E731
        built = page.locator("article img").evaluate_all("(all) => all.map((i) => i.src)")
        assert "from 7% to 38%" in text() and page.is_hidden(".tag_parameters")
        assert page.inner_text("#twna-q-help") == "each group's share of the target"

        field(page, "q").focus()
        for value in ("[0.5,0.3,0.2]", "[1,2,3]", "[1,1,2]", "many"):
            page.keyboard.press("Control+A")
            page.keyboard.type(value)
            page.keyboard.press("Tab")
        assert press_run(page, enter).startswith("Not run: see budget")
        assert complaint(page, "budget").startswith("budget must be")
        assert page.evaluate("[document.activeElement.name, document.activeElement.value]") == [
            "budget",
            "many",
        ]
        page.keyboard.press("Control+A")
        page.keyboard.type("4321")
        assert press_run(page, enter).startswith("Done")
        assert page.evaluate("document.activeElement.name") == "budget"
        assert "from 20% to 50%" in text() and "4,321 units" in text()
        assert page.locator("article img[src^='data:']").count() == len(built)
        assert page.locator("article div.solution.toggle-hidden").count() == 5
        assert page.inner_text(".twna-command").endswith("-p sigma0 '[1,1,2]' -p budget 4321")
        assert "4,321 units" in download(page, "oracle.html", tmp_path).read_text("utf-8")
        assert "budget: 4321" in download(page, "parameters.yaml", tmp_path).read_text("utf-8")
        assert page.evaluate(PAGE_FAULTS) == []
        for link in set(
            page.eval_on_selector_all("article a.internal", "(a) => a.map((x) => x.href)")
        ):
            path, _, anchor = link.removeprefix(server.origin).partition("#")
            if "02_oracle" not in path:
                found = server.ask(path)
                assert found.status == 200 and (
                    not anchor or f'id="{anchor}"' in found.read().decode()
                )

        page.get_by_role("button", name="Back to the defaults").press("Enter")
        page.get_by_text("The page shows the defaults").wait_for()
        assert "from 7% to 38%" in text() and field(page, "budget").input_value() == "2000"
        assert page.locator("article img").evaluate_all("(all) => all.map((i) => i.src)") == built
        assert trouble == []


def test_cancel_and_a_closed_tab_each_end_the_run(server, chromium):
    def start(page):
        field(page, "replications").fill("1000000")
        page.get_by_role("button", name="Run", exact=True).click()
        page.locator(".twna-actions", has_text="cell ").wait_for()
        assert page.get_by_role("progressbar").is_visible() and any(runs.iterdir())

    runs = server.folder / "twna-runs" / "regret"
    with server.tab(chromium, "03_regret") as page:
        start(page)
        said = press_run(page, page.get_by_role("button", name="Cancel").click)
        assert said == "Cancelled. The page still shows the defaults."
        wait_until(lambda: not any(runs.iterdir()))
        start(page)
    wait_until(lambda: not any(runs.iterdir()))
    assert server.run("regret", seed="-1")["field"] == "seed"


def test_back_keeps_the_address_true_and_escape_cancels_from_anywhere(server, chromium):
    with server.tab(chromium, "01_two_groups") as page:
        press_run(page)
        page.evaluate("location.hash = 'exercises'")
        assert press_run(page).endswith("run 2.")
        page.go_back()  # to the entry that named run 1
        page.wait_for_function("location.search === '?run=2'")
        field(page, "replications").fill("1000000")
        page.get_by_role("button", name="Run", exact=True).click()
        page.locator("article h1").click()
        said = press_run(page, lambda: page.keyboard.press("Escape"))
        assert said == "Cancelled. The page still shows run 2."


def test_an_analyst_gets_from_a_workbook_to_a_list_and_on_to_estimates(server, chromium, tmp_path):
    rng, regions = np.random.default_rng(0), ["Nord", "Süd", "<img src=x onerror=alert(1)>"]
    pilot = pd.DataFrame({"Region": regions * 40, "Offer": ["new", "usual"] * 60})
    pilot["<b>Score</b>"] = rng.normal(50, np.tile([5, 10, 20], 40)).round(1)
    roster = pd.DataFrame({"Person": [f"{i:04}" for i in range(900)], "Region": regions * 300})
    shares = dict(zip(regions, [0.5, 0.3, 0.2], strict=True))
    with pd.ExcelWriter(book := tmp_path / "my study.xlsx") as sheets:
        pilot.to_excel(sheets, sheet_name="Pilot", index=False, startrow=2)
        roster.to_excel(sheets, sheet_name="Roster", index=False)
        pd.Series(shares, name="share").rename_axis("Region").to_excel(sheets, sheet_name="Mix")
    columns = {"group": "Region", "arm": "Offer", "outcome": "<b>Score</b>"}

    with server.tab(chromium, "19_plan_experiment", viewport=PHONE) as page:
        assert field(page, "floor").is_hidden()
        for name in ("pilot", "roster", "A file for target"):
            field(page, name).set_input_files(book)
        field(page, "The sheet for target").select_option("Mix")
        field(page, "budget").fill("300")
        field(page, "seed").fill("7")
        press_run(page)
        assert "no column 'group'" in complaint(page, "group")
        for name, column in (columns | {"id": "Person"}).items():
            field(page, name).select_option(column)
        field(page, "treated").fill("new")
        assert press_run(page).startswith("Done")
        assert page.evaluate(PAGE_FAULTS) == []
        listed, saved = (download(page, n, tmp_path) for n in ("assignment.csv", "plan.json"))
        people = pd.read_csv(listed, dtype={"Person": str})
        plan = twna.plan(pilot, shares, 300, treated="new", roster=roster, **columns)
        drawn = twna.assign(roster, plan, id="Person", group="Region", rng=7)
        assert people["Person"].equals(roster["Person"])
        assert people["arm"].fillna(-1).tolist() == drawn["arm"].fillna(-1).tolist()

        page.reload()  # the run comes back, with its files and columns
        page.get_by_text("now shows run 1").wait_for()
        field(page, "seed").fill("8")
        assert press_run(page).startswith("Done")
        assert "differs from that of run 1" in page.inner_text(".twna-note")
        first = server.folder / "twna-runs/plan_experiment/run-1/results/assignment.csv"
        assert first.read_bytes() == listed.read_bytes()

    people["Später"] = (rng.normal(50, 10, 900) + 4 * people["arm"]).round(1)
    people.to_csv(results := tmp_path / "back.csv", index=False, sep=";", decimal=",")
    with server.tab(chromium, "20_analyse_experiment") as page:
        field(page, "results").set_input_files(results)
        field(page, "plan").set_input_files(saved)
        page.wait_for_selector("select#twna-group")
        field(page, "group").select_option("Region")
        field(page, "outcome").select_option("Später")
        assert press_run(page).startswith("Done")
        found = pd.read_csv(download(page, "estimates.csv", tmp_path), index_col="group")
        people[:450].to_csv(results)
        press_run(page)
        assert "back.csv has changed or moved" in complaint(page, "results")
    means = people.groupby(["arm", "Region"])["Später"].mean()
    np.testing.assert_allclose(found["estimate"][regions], (means[1] - means[0])[regions])


def test_a_sheet_is_never_guessed_and_a_folded_option_shows(server, chromium, tmp_path):
    rows = pd.DataFrame({"group": "a", "arm": [0, 1] * 10, "outcome": np.arange(20) % 3})
    with pd.ExcelWriter(book := tmp_path / "two.xlsx") as sheets:
        rows.to_excel(sheets, sheet_name="draft", index=False)
        rows.assign(outcome=rows.outcome + 10 * rows.arm).to_excel(sheets, sheet_name="final #2")
    with server.tab(chromium, "20_analyse_experiment") as page:
        field(page, "results").set_input_files(book)
        field(page, "target").fill("a: 1")
        press_run(page)
        assert complaint(page, "target").endswith("Did you mean {a: 1}?")
        field(page, "target").fill("{a: 1}")
        press_run(page)
        assert "several sheets that could be meant" in complaint(page, "results")
        field(page, "The sheet for results").select_option("final #2")
        field(page, "results").set_input_files(book)
        page.get_by_text("More options", exact=True).click()
        field(page, "missing").fill("-99, -88")
        press_run(page)
        assert "in brackets" in complaint(page, "missing")
        field(page, "missing").fill("[-99, -88]")
        assert press_run(page).startswith("Done")
        found = pd.read_csv(download(page, "estimates.csv", tmp_path))
        assert found["estimate"][0] == pytest.approx(10.1)
        page.reload()
        page.get_by_text("More options (set: missing)").wait_for()


def test_a_file_that_was_refused_is_not_left_out_in_silence(server, chromium, tmp_path):
    with (large := tmp_path / "large.csv").open("wb") as file:
        file.truncate(201 << 20)
    with server.tab(chromium, "20_analyse_experiment") as page:
        field(page, "results").set_input_files(large)
        assert press_run(page).startswith("Not run: see results")
        assert "large.csv is over the page's limit of 200 MB" in complaint(page, "results")


def test_a_page_on_another_port_can_neither_run_nor_read(server, chromium):
    class Blank(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()

        def log_message(self, *_):
            pass

    attempts = """async (origin) => {
        const options = {credentials: "include"};
        const run = {...options, method: "POST", mode: "no-cors", body: "{}"};
        await fetch(`${origin}/twna/chapters/geometry/runs`, run).catch(() => {});
        const image = Object.assign(new Image(), {src: `${origin}/_static/story.png`});
        const tries = [fetch(`${origin}/index.html`, options), image.decode()];
        return (await Promise.allSettled(tries)).map((result) => result.status);
    }"""
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Blank) as other:
        threading.Thread(target=other.serve_forever, daemon=True).start()
        with server.tab(chromium, "06_geometry") as page:
            page.context.unroute_all()  # the browser's own rules are under test
            page.goto(f"http://127.0.0.1:{other.server_port}/")
            assert page.evaluate(attempts, server.origin) == ["rejected", "rejected"]
        other.shutdown()
    assert not (server.folder / "twna-runs" / "geometry").exists()


def test_the_static_page_says_how_to_run_it_again(chromium, built_site):
    with browser.tab(chromium) as page:
        browser.visit(page, built_site / "notebooks" / "02_oracle.html")
        note = page.inner_text(".tag_parameters + .twna-rerun")
        assert "twna serve" in note and "twna run oracle -p budget 2000" in note
        assert page.locator(".twna-form, .dropdown-launch-buttons").count() == 0
