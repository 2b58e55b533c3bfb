import shlex

import pytest

import twna
from twna.chapter.parameters import in_parameters
from twna.publish.running import values
from twna.publish.running.chapters import chapters, find
from twna.publish.serve import form
from twna.publish.serve.submission import Refusal, Submission
from twna.publish.serve.uploads import Uploads

PLAN = find("plan_experiment")


@pytest.fixture
def uploads():
    yield (uploads := Uploads())
    uploads.close()


def pick(uploads, name, text, sheet=""):
    (path := uploads.reserve(name, len(text))).write_text(text)
    return {"file": uploads.key(path), "sheet": sheet}


@pytest.mark.parametrize("chapter", chapters().values(), ids=chapters())
def test_a_form_has_every_parameter_and_untouched_it_changes_none(chapter, uploads):
    fields = form.fields(chapter, {})
    assert sorted(field["name"] for field in fields) == sorted(chapter.parameters)
    described = [*form.KINDS.get(chapter.name, {}), *form.IN_VIEW.get(chapter.name, "").split()]
    assert set(described) <= set(chapter.parameters)
    entries = {field["name"]: field["value"] for field in fields if field["kind"] != "fixed"}
    assert Submission.read(chapter, entries, uploads).values == {}


@pytest.mark.parametrize(
    "entries",
    [
        {"target": "{no: 0.5, '007': 1e-3, it's: [1, 2]}", "treated": "007", "keep": "true"},
        {"group": ["2020", "no"], "covariates": ["1.50"], "arm": ["None"], "outcome": ["[kg]"]},
        {"treated": '$(rm x) `y` "z" \\ \u2028 é', "group": ["a, b"], "decimal": ","},
        {"id": "", "budget": "-1e3", "missing": "[-99, n/a]"},
    ],
)
def test_the_command_and_the_file_both_give_the_forms_values(entries, uploads, tmp_path):
    submission = Submission.read(PLAN, entries, uploads)
    assert submission.values.keys() == entries.keys()
    (file := tmp_path / "p.yaml").write_text(values.file_text(PLAN, submission.values), "utf-8")
    read = values.from_file(file, chapters(), PLAN)[PLAN.name]
    assert read == {name: p.default for name, p in PLAN.parameters.items()} | submission.values
    words = shlex.split(submission.command)[3:]
    if words[0] == "-p":
        pairs = tuple(zip(words[1::3], words[2::3], strict=True))
        assert values.from_arguments(PLAN, pairs) == submission.values
    else:
        assert words == ["-f", "results/parameters.yaml"]


def test_files_keep_their_names_unless_different_ones_share_a_name(uploads):
    entries = {
        "pilot": pick(uploads, "data.xlsx", "a", "Pilot"),
        "roster": pick(uploads, "data.xlsx", "a"),
        "target": pick(uploads, "DATA.xlsx", "b"),
        "cost": pick(uploads, "../../results", "c"),
    }
    submission = Submission.read(PLAN, entries, uploads)
    assert [*submission.values.values()] == [
        "data.xlsx#Pilot",
        "data.xlsx",
        "2-DATA.xlsx",
        "2-results",
    ]
    assert [path.read_text() for path in submission.files.values()] == ["a", "b", "c"]


BOMB = "[&a0 [1, 1]" + "".join(f", &a{i + 1} [*a{i}, *a{i}]" for i in range(40)) + "]"


@pytest.mark.parametrize(
    ("name", "entry", "reason"),
    [
        ("out", "elsewhere", "cannot be set here"),
        ("overwrite", "true", "never replaces"),
        ("pilot", __file__, "pick the file"),
        ("pilot", "../run-1/pilot.csv", "pick the file"),
        ("target", "~/shares.csv", "pick the file"),
        ("roster", r"C:\people.csv", "pick the file"),
        ("cost", "{treated: ../a.csv}", "pick the file"),
        ("missing", f"[\"['{__file__}']\"]", "pick the file"),
        ("pilot", {"file": "unknown", "sheet": ""}, "pick it again"),
        ("budget", {"file": "unknown", "sheet": ""}, "must be text"),
        ("target", "{a: 1", "not a well-formed"),
        pytest.param("target", "1" * 50_001, "longer than", id="long"),
        pytest.param("missing", BOMB, "more than 1,000,000 values", id="aliases"),
    ],
)
def test_a_refusal_names_its_field(name, entry, reason, uploads):
    with pytest.raises(Refusal, match=reason) as refused:
        Submission.read(PLAN, {"seed": "1", name: entry}, uploads)
    assert refused.value.field == name


def test_a_label_may_look_like_a_path(uploads):
    assert Submission.read(PLAN, {"treated": "~5 mg/day"}, uploads).values == {
        "treated": "~5 mg/day"
    }


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"budget": 3}, "budget"),
        ({"budget": "many"}, "budget"),
        ({"outcome": "score"}, "outcome"),
        ({"group": ["group", "site"]}, "group"),
        ({"arm": "words"}, "treated"),
        ({"treated": "z"}, "treated"),
        ({"control": 7}, "control"),
        ({"outcome": "words"}, "missing"),
        ({"target": {"a": 1, "b": -1}}, "target"),
        ({"target": "absent.csv"}, "target"),
        ({"power": 2}, "power"),
        ({"floor": -5}, "floor"),
        ({"cost": -1}, "cost"),
        ({"scales": "other"}, "scales"),
        ({"roster": "empty.csv"}, "roster"),
    ],
    ids=str,
)
def test_the_planners_own_messages_reach_the_right_field(changes, field, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = "".join(f"{'ab'[i % 2]},{i // 2 % 2},{i % 7},{'xy'[i // 2 % 2]}\n" for i in range(40))
    (tmp_path / "p.csv").write_text("group,arm,outcome,words\n" + rows)
    (tmp_path / "empty.csv").touch()
    given = {"pilot": "p.csv", "target": {"a": 0.5, "b": 0.5}, "budget": 100} | changes
    with pytest.raises(ValueError) as refused:
        twna.plan(**given)
    assert form.field_for(in_parameters(str(refused.value)), PLAN, given) == field, refused.value


def test_a_message_about_a_sheet_goes_to_the_field_that_has_it():
    given = {"pilot": "a.xlsx#Pilot", "target": "a.xlsx#Mix"}
    assert form.field_for("a.xlsx, sheet 'Mix' needs two columns", PLAN, given) == "target"
