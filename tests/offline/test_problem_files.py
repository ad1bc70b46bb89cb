import gzip
import json
from decimal import Decimal

import openpyxl
import pytest

from policy_core import InputError
from policy_core.offline import ReadOptions, load_problem
from policy_core.offline.readers import read_problem
from tests.offline.seasons import FLIGHT, flight

RESOURCES = "resource,capacity\nseat,3\n"
ACTIONS = "type,action,reward,seat\néconomie,sell,40,1\nFlex,sell,100,1\n"
YAML = """
resources: {no: 1, 012: 010, 2026-01-05: 1e3, 1.50: 999999999999.999999}
types:
  on: &menu
    actions:
      null: {reward: 1_000, uses: {no: 1}}
  off: {<<: *menu}
horizon: {opens_at: 2026-01-01T00:00:00Z, closes_at: 2026-02-01T00:00:00+01:00}
"""


def written(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def tables(folder, actions=ACTIONS, resources=RESOURCES, **options):
    paths = written(folder / "actions.csv", actions), written(folder / "resources.csv", resources)
    return read_problem(*paths, ReadOptions(**options))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_json_in_any_encoding_is_the_same_problem(tmp_path, encoding):
    data = gzip.compress(json.dumps(FLIGHT, ensure_ascii=False).encode(encoding))
    assert load_problem(written(tmp_path / "p.json.gz", data)).to_json() == flight().to_json()


def test_a_guessed_code_page_is_said_and_can_be_overruled(tmp_path):
    text = json.dumps(FLIGHT, ensure_ascii=False).replace("économie", "čas")
    path = written(tmp_path / "p.json", text.encode("cp1250"))
    assert "--encoding" in read_problem(path).notes[0]
    assert "čas" in load_problem(path, ReadOptions(encoding="cp1250")).types


def test_yaml_names_stay_text_and_numbers_exact(tmp_path):
    problem = load_problem(written(tmp_path / "p.yaml", YAML))
    big = Decimal("999999999999.999999")
    assert problem.resources == {"no": 1, "012": 10, "2026-01-05": 1000, "1.50": big}
    assert list(problem.types) == ["on", "off"]
    assert problem.types["off"].actions["null"].reward == 1000


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 40))
BROKEN = {
    "duplicate_key.yaml": ("resources:\n  a: 1\n  'a': 2\n", "duplicate YAML key 'a' at line 3"),
    "duplicate_key.json": ('{"resources": {"a": 1, "a": 2}}', "duplicate JSON key 'a'"),
    "unclosed.yaml": ("resources: {a: 1", "broken YAML at line"),
    "two_documents.yaml": ("a: 1\n---\nb: 2\n", "2 YAML documents"),
    "alias_bomb.yaml": (BOMB, "aliases expand"),
    "self_alias.yaml": ("a: &a [*a]", "unknown alias"),
    "deep.yaml": ("[" * 50, "nests deeper"),
    "not_a_number.yaml": (YAML.replace("1e3", ".nan"), "resources.2026-01-05: must be a number"),
    "list.json": ("[]", "is not a problem"),
    "one_table.csv": (ACTIONS, "--resources"),
}


@pytest.mark.parametrize("name", BROKEN)
def test_a_broken_problem_is_refused_with_its_file_and_cause(tmp_path, name):
    text, cause = BROKEN[name]
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        load_problem(written(tmp_path / name, text))


def test_two_tables_load_from_a_folder_a_workbook_or_a_file_that_names_them(tmp_path):
    by_flags = tables(tmp_path)
    book = openpyxl.Workbook()
    for text in (ACTIONS, RESOURCES):
        sheet = book.create_sheet()
        for line in text.splitlines():
            sheet.append([int(cell) if cell.isdigit() else cell for cell in line.split(",")])
    book.save(tmp_path / "both.xlsx")
    for read in (by_flags, read_problem(tmp_path), read_problem(tmp_path / "both.xlsx")):
        assert (read.problem.resources, read.problem.types) == ({"seat": 3}, flight().types)
        assert not read.has_horizon
    with pytest.raises(InputError, match="has no horizon"):
        load_problem(tmp_path)
    naming = json.dumps(FLIGHT | {"resources": "resources.csv", "types": "actions.csv"})
    assert load_problem(written(tmp_path / "p.json", naming)).to_json() == flight().to_json()


def test_uses_can_be_listed_in_one_column(tmp_path):
    actions = "Type;Action;Reward;Uses\nfreight;fly;1.234,50 €;SEAT | hold: 0,25\n"
    read = tables(tmp_path, actions.encode("cp1252"), RESOURCES + "hold,2\n")
    action = read.problem.types["freight"].actions["fly"]
    assert (action.reward, action.uses) == (1234.5, {"seat": 1, "hold": 0.25})


@pytest.mark.parametrize(
    ("rewards", "decimal", "first"),
    [
        (["1.250", "2,5"], None, 1250),
        (["1.250", "2.5"], None, 1.25),
        (["1,250", "0,125"], None, 1.25),
        (["1 250", "2"], None, 1250),
        (["1,250", "2"], "point", 1250),
        (["1,250", "2"], "comma", 1.25),
    ],
)
def test_the_decimal_mark_comes_from_the_table_or_the_flag(tmp_path, rewards, decimal, first):
    rows = "".join(f"t{n};sell;{reward};1\n" for n, reward in enumerate(rewards))
    read = tables(tmp_path, "type;action;reward;seat\n" + rows, decimal=decimal)
    assert read.problem.types["t0"].actions["sell"].reward == first


BROKEN_ACTIONS = {
    "ambiguous_number": ("type;action;reward;seat\nt;sell;1.250;1\n", "row 2: .*--decimal comma"),
    "misspelt_resource": (ACTIONS.replace("seat", "saet"), "unknown resource 'saet'"),
    "repeated_action": (ACTIONS + "Flex,sell,9,1\n", "row 4: .*listed twice"),
    "case_twins": (ACTIONS + "flex,other,9,1\n", "row 4: .*differ only in case.*--match-case"),
    "negative_reward": (ACTIONS.replace("40", "-40"), "row 2: reward: '-40' must not be negative"),
    "text_as_use": (ACTIONS.replace("40,1", "40,yes"), "row 2: 'yes' is not a number"),
}


@pytest.mark.parametrize("defect", BROKEN_ACTIONS)
def test_a_broken_table_of_actions_is_refused(tmp_path, defect):
    text, cause = BROKEN_ACTIONS[defect]
    with pytest.raises(InputError, match=cause):
        tables(tmp_path, text)


def test_flags_settle_names_that_differ_only_in_case(tmp_path):
    twins = ACTIONS + "flex,other,9,1\n"
    assert len(tables(tmp_path, twins, match_case=True).problem.types) == 3
    merged = tables(tmp_path, twins, aliases={"flex": "Flex"}).problem
    assert list(merged.types["Flex"].actions) == ["sell", "other"]


def test_stray_rows_and_empty_cells_are_pointed_out(tmp_path):
    read = tables(tmp_path, ACTIONS + "Group,free,5,\nEnd,,,\n", RESOURCES + "Total,3\n")
    assert [note.split("'")[1] for note in read.notes] == ["End", "free", "Total"]
