"""The reader means what OpenDSS means, runs no code, and writes no file."""

import json
import os
import random
import sys
from pathlib import Path

import numpy as np
import pytest

from reconfig import InputError, MissingPackageError
from reconfig.files.opendss import engine, folder, pool, vocabulary
from reconfig.files.opendss.script import MOST_DEPTH, read_script
from reconfig.files.opendss.syntax import Word, words_of

HEAD = "Clear\nNew Circuit.c bus1=a basekv=12.47\nNew Line.one bus1=a bus2=b length=2 r1=0.4 x1=0.3\n"
LOAD = "New Load.house bus1=b kv=12.47 kw=900 pf=0.9\n"
SECOND = "New Line.two bus1=a bus2=b\n"
METERED = """\
New Line.two bus1=b bus2=c
New Line.three bus1=c bus2=d
New Load.far bus1=d kv=12.47 kw=500
New EnergyMeter.m Line.one 1
Set VoltageBases=[12.47]
CalcV
Solve
"""
pytestmark = pytest.mark.filterwarnings("ignore::reconfig.ReconfigWarning")


def written(folder, text, name="master.dss", encoding="utf-8"):
    (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def solved(dss):
    dss.Text.Command = "solve"
    return dss.ActiveCircuit.AllElementNames, dss.ActiveCircuit.AllNodeNames, np.array(dss.ActiveCircuit.AllBusVmag)


def through_the_reader(master, code_page=None):
    read_script(master, code_page).compile(dss := engine.instance("test"))
    return solved(dss)


def by_opendss(master):
    (dss := engine.instance("test")).AllowChangeDir = False
    dss.Text.Command = f'redirect "{master}"'
    return solved(dss)


def assert_same(one, other):
    assert one[:2] == other[:2]
    np.testing.assert_allclose(one[2], other[2], rtol=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "new line.two b c length=3\n~ r1=0.9, x1 = 0.2\nmore r0=2\nm x0=3\nn load.x 3 c 12.47 500 0.8",
        "New object=Line.two Bus1=b Bus2=c len=(2 3 *) ! length=9\nNew Load.x bus1=c kv=12.47 kw=700 // kw=1",
        "Line.one.length=7\nr1=1.5\nLoad.house.kw=50 pf=0.7\nhouse.kvar=400",
        "Edit \"Line.one\" rmatrix=[1 | .1 1 | .1 .1 1] xmatrix='1 | .2 1 | .2 .2 1' cmatrix={0|0 0|0 0 0}",
        "/* New Load.x bus1=b kw=5000\nNew Load.y bus1=b kw=5000\n*/ New Load.z bus1=b kw=5000\nset loadm=1.4",
        "var @kw=1500 @where=b\nNew Load.x bus1=@where.1 phases=1 kv=7.2 kw=@kw",
        "New Line.two bus1=b bus2=c,, length=40\nNew Load.x bus1=c kv=12.47 kw=700",
        "New Line.two bus1=a bus2=b\nopen Line.two 2 1\nselect Load.house\n~ kw=1200",
        "New Load.x like=house\nBatchEdit Load..* kw=333\ndisable Load.x\ncalcv",
        "New Generator.g bus1=b kv=12.47 kw=300 Mode=2\nNew Load.p(1):x-y bus1=b kv=12.47 kw=10",
        "New Transformer.t windings=2\n~ wdg=1 bus=b kv=12.47\n~ wdg=2 bus=c\n~ kv=0.48\nNew Load.x bus1=c kv=.48",
        "New LoadShape.s npts=2 mult=(file=shape.csv, col=2) useactual=yes\nEdit Load.house yearly=s",
        "New Line.two bus1=a bus2=b\nSet object=Line.one\nlength=11",
        "New Load.x bus1=b kv=12.47 kw=5 pf=0.9\nBatchEdit Load.ho pf=0.8\n~ kw=2000",
        "New Load.x bus1=b kv=12.47 kw=5\nEdit Load.house pf=0.8\nEdit Load.missing pf=1\n~ kw=2000",
        "New LoadShape.s npts=(1 1 +) mult=[1 2]\nNew Load.x phases=(2 1 -) bus1=b.2 kv=7.2 kw=400",
        "New Load.x bus1=b kv=12.47 status=fixed\0\n~ kw=700 ! note\0\nSet maxiterations=1000000",
        f"{SECOND}New SwtControl.s Line.two normal=open state=closed\nReset",
        f"{SECOND}New SwtControl.s Line.two normal=open state=closed\nReset monitors",
        f"{METERED}Remove Line.three KeepLoad=yes EditString=(model=2)\nEdit Load.house kw=100",
        f"{METERED}New LineCode.thick r1=0.01 x1=0.1\nReconductor Line.two Line.three thick EditString='length=9'",
        f"{METERED}Set KeepList=[b] ReduceOption=default\nReduce",
        f"{METERED}Set %growth=10\nNext year\nNext year",
        f"{METERED}MakePosSeq",
        f"{METERED}_InitSnap\n_SolveNoControl\n_SampleControls\n_DoControlActions\nFinishTimeStep",
    ],
)
def test_a_script_gives_the_circuit_that_opendss_builds_from_it(text, tmp_path):
    written(tmp_path, "1, 40\n2, 2500\n", "shape.csv")
    master = written(tmp_path, f"{HEAD}{LOAD}{text}\n")
    assert_same(through_the_reader(master), by_opendss(master))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_model_saved_on_windows(encoding, tmp_path):
    plain = written(tmp_path, HEAD + LOAD.replace("house", "São_João"), "plain.dss")
    written(tmp_path, LOAD.replace("house", "São_João").replace("\n", " ! é\r\n"), "Data/Loads é.DSS", encoding)
    written(tmp_path, "", "Data/none.dss")
    text = f'{HEAD}Redirect "..\\DATA\\loads É.dss"\nredirect ..\\data\\None\n'.replace("\n", "\r\n")
    assert_same(through_the_reader(written(tmp_path, text, "run/master.dss", encoding)), by_opendss(plain))


def test_a_code_page_is_used_for_names(tmp_path):
    model = read_script(written(tmp_path, HEAD + "New Line.Łódź bus1=b bus2=c", encoding="cp1250"), "cp1250")
    assert (model.spellings["line.łódź"], model.encoding) == ("Łódź", "cp1250")


def test_compile_moves_the_folder_and_redirect_does_not(tmp_path):
    written(tmp_path, HEAD, "model/head.dss")
    written(tmp_path, LOAD, "model/load.dss")
    assert "Load.house" in through_the_reader(written(tmp_path, "compile (model/head.dss)\nredirect load.dss"))[0]
    with pytest.raises(InputError, match=r"master.dss, line 2: there is no file load.dss"):
        read_script(written(tmp_path, "redirect model/head.dss\nredirect load.dss"))


WRITING = [
    *("Show voltages", "sh v", "Export voltages out.csv", "Save circuit dir=saved", "Plot profile", "Dump"),
    *("Set recorder=yes", "Set tracecontrol=y", "Set demandinterval=yes", "Set Editor=touch", "Set querylog=y"),
    *("Set DataPath=made", "Solve mode=daily number=3", "Distribute kw=5 file=out.dss", "AlignFile master.dss"),
    "New LoadShape.s npts=1 mult=[1] action=dblsave",
    "New LoadShape.s npts=1 mult=[1]\n~ a=s",
    "New LoadShape.s npts=1 mult=[1]\nLoadShape.s.act=d",
    "New TShape.s npts=1 temp=[1] minterval=1 d",
    "New Generator.g bus1=b kv=12.47 debugt=yes",
    "New PVSystem.p bus1=b kv=12.47\nBatchEdit PVSystem..* debugtrace=yes",
    "New EnergyMeter.m Line.one 1 zonedump",
    "New Monitor.m Line.one 1 0 save",
    "var @do=export\n@do voltages",
]


@pytest.mark.parametrize("text", WRITING)
def test_what_would_write_a_file_is_skipped_with_one_note(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (dss := engine.instance("test")).DataPath = str(tmp_path)
    master = written(tmp_path, f"{HEAD}{LOAD}Solve\n{text}\nSolve\n")
    (model := read_script(master)).compile(dss)
    assert "Load.house" in solved(dss)[0]
    assert list(tmp_path.iterdir()) == [master]
    assert len(model.notes) == 1 and "master.dss, line " in model.notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("DOScmd echo hello", "shell command"),
        ("dos echo hello", "shell command"),
        ("New Generator.g bus1=b usermodel=mine", "user library"),
        ("New Generator.g bus1=b d=1 mine", "user library"),
        ("New Generator.g bus1=b sh=mine", "user library"),
        ("New Storage.s bus1=b dynad=mine", "user library"),
        ("BatchEdit PVSystem..* userm=mine", "user library"),
        ("CapControl.c.UserModel=mine", "user library"),
        ("NewActor", "Newactor is not supported"),
        ("Remove Line.one EditString=(kw=1 yearl=a nonsense=2)", "no property of load"),
        ("New Load.x bus1=b.-1", "number its nodes from 1"),
        ("New Transformer.t phases=100 windings=100", "limit of 300 coils"),
        ("New Line.x phases=(300 300 *)", "at most 100"),
        ("New Line.x phases=three", "at most 100"),
        ("Nwe Line.x", "no command"),
        ("New Lien.x", "Did you mean 'line'"),
        ("New Line.x lenght=3", "Did you mean 'length'"),
        ("New Line.x phases=90000", "at most 100"),
        ("New Load.x kw=@none", "has no value"),
        ("Redirect inner.dss", "redirects to itself"),
        ("Redirect C:\\Users\\me\\loads.dss", "own folder"),
        ("Redirect .", "a folder"),
        ("New LoadShape.s npts=1 mult=(sng=gone.sng)", "no file gone.sng"),
    ],
)
def test_a_refusal_names_the_file_and_line(text, cause, tmp_path):
    written(tmp_path, f"! first\n{text}\n", "inner.dss")
    with pytest.raises(InputError, match=rf"master.dss, line 4: inner.dss, line 2: .*{cause}"):
        read_script(written(tmp_path, HEAD + "Redirect inner.dss"))


def test_an_error_of_the_engine_names_the_file_and_line(tmp_path):
    written(tmp_path, "\n\nNew Line.x bus1=b bus2=c linecode=missing\n", "parts/lines.dss")
    with pytest.raises(InputError, match=r"lines.dss, line 3: OpenDSS says: .*missing"):
        through_the_reader(written(tmp_path, HEAD + "Redirect parts/lines.dss"))


def test_redirects_are_bounded_in_depth_and_in_size(tmp_path, monkeypatch):
    for depth in range(MOST_DEPTH + 1):
        written(tmp_path, f"redirect {depth + 1}.dss\n" * 5, f"{depth}.dss")
    with pytest.raises(InputError, match="nested more than"):
        read_script(tmp_path / "0.dss")
    written(tmp_path, "! the last\n", "12.dss")
    with pytest.raises(InputError, match="read again and again"):
        read_script(tmp_path / "0.dss")
    monkeypatch.setattr(folder, "MOST_BYTES", 2**20)
    with pytest.raises(InputError, match="larger than the limit"):
        read_script(tmp_path / "0.dss")
    with pytest.raises(InputError, match="larger than the limit"):
        read_script(written(tmp_path, "var @a=x\n" + "var @a=[@a @a]\n" * 60))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe.dss")
    with pytest.raises(InputError, match="a pipe"):
        read_script(written(tmp_path, HEAD + "Redirect pipe.dss"))


def test_every_property_that_the_engine_takes_for_a_file_is_found_or_refused():
    tools = engine.instance("test")._api_util
    schema = json.loads(tools.ffi.string(tools.lib.DSS_ExtractSchema(tools.ctx, False)))
    kinds = {kind["name"].lower(): kind["properties"] for kind in schema["classes"]}
    assert kinds.keys() >= vocabulary.CLASSES
    for kind in vocabulary.CLASSES:
        assert engine.property_names(kind) == tuple(each["name"].lower() for each in kinds[kind])
        for name in (each["name"].lower() for each in kinds[kind] if "IsFilename" in each["flags"]):
            if not name.endswith("file"):
                with pytest.raises(InputError, match="user library"):
                    vocabulary.is_passed(kind, Word(name, "x"))


PIECES = [*"\"'()[]{}=,!~. \t|@\\", "//", "/*", "*/", "\n", "\n~ ", "a", "Line.one", "1", "-1", "1e9", "kw", "é"]


@pytest.mark.parametrize("seed", range(4))
def test_words_are_split_as_the_engine_splits_them(seed):
    rng, parser = random.Random(seed), engine.instance("test").Parser
    pieces = [piece for piece in PIECES if "\n" not in piece and piece != "@"]
    for _ in range(500):
        words = words_of("".join(rng.choices(pieces, k=rng.randint(1, 12))))
        named = [word._replace(name="kw" * bool(word.name)) for word in words]
        parser.CmdString = " ".join(map(str, named)) + " "
        assert [(parser.NextParam, parser.StrValue) for _ in named] == [word[:2] for word in named]
        assert (parser.NextParam, parser.StrValue) == ("", "")


@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_script_is_read_or_refused_and_writes_nothing(seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (dss := engine.instance("test")).DataPath = str(tmp_path)
    rng, outcomes = random.Random(seed), set()
    for _ in range(150):
        text = "\n".join([LOAD, "Solve", *rng.sample(WRITING, 3), "Solve"])
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice(PIECES) + text[at + rng.randint(0, 3) :]
        master = written(tmp_path, HEAD + text)
        try:
            read_script(master).compile(dss)
            outcomes.add("read")
        except InputError as error:
            assert "master.dss, line " in str(error), text
            outcomes.add("refused")
        assert list(tmp_path.iterdir()) == [master] and Path.cwd() == tmp_path, text
    assert outcomes == {"read", "refused"}


def test_without_the_engine_the_message_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "dss", None)
    with pytest.raises(MissingPackageError, match='pip install "dss-python'):
        pool.Worker()
