"""However a run is stopped or spread, it ends with the rows of a plain one."""

import os
import random
import resource
import shutil
import signal
import subprocess
import time
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest
from run_samples import (
    COMMAND,
    QUICK,
    assert_right,
    assert_same,
    pcaz_main,
    start,
    write_stack,
    write_text,
)

import pcaz
from pcaz._run import plan

pytestmark = pytest.mark.slow

FIT = ["fit", "in", *QUICK]
PATIENCE_SECONDS = 120


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    """A folder with two stacks, many small files and a bad one; and a plain run's results."""
    folder = tmp_path_factory.mktemp("survey")
    with chdir(folder):
        Path("in").mkdir()
        z = [*write_stack("in/a.fits", 1200), *write_stack("in/b.fits", 3, 1, TARGETID=[7, 8, 9])]
        Path("in/c.fits").write_bytes(b"SIMPLE  =")
        z += [np.nan, *[write_text("in/d000.txt", 2)] * 110]
        for number in range(1, 110):
            os.link("in/d000.txt", f"in/d{number:03}.txt")
        z += [*write_stack("in/e.fits", 300, 3)]
        assert pcaz_main(*FIT, "--threads", 1, "-o", "plain.fits") == 1
        plain = pcaz.read_results("plain.fits")
    assert_right(plain["Z"], z)
    assert list(plain["TARGETID"]) == [*range(1200), 7, 8, 9, *range(1203, len(z))]
    return folder, plain


@pytest.fixture
def plain(survey, tmp_path, monkeypatch):
    shutil.copytree(survey[0] / "in", tmp_path / "in")
    monkeypatch.chdir(tmp_path)
    return survey[1]


def kept_bytes():
    try:
        return Path(".z.fits.partial").stat().st_size
    except FileNotFoundError:
        return 0


def wait_for_rows(process, beyond=0):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while process.poll() is None and kept_bytes() < beyond + 10_000:
        assert time.monotonic() < deadline
        time.sleep(0.002)


def assert_finished(plain):
    assert_same(pcaz.read_results("z.fits"), plain)
    assert not list(Path().glob(".*z.fits*"))


def test_killed_at_random_and_resumed(plain):
    rng, kills = random.Random(0), 0
    while True:
        before = kept_bytes()
        process = start(*FIT, "-o", "z.fits", "--resume", "--threads", rng.choice("12"))
        wait_for_rows(process, before)
        time.sleep(rng.uniform(0, 0.1))
        process.kill()
        message = process.communicate(timeout=PATIENCE_SECONDS)[1]  # and so no worker lives on
        if process.returncode != -signal.SIGKILL:
            break
        kills += 1
        if Path("z.fits").exists():
            assert len(pcaz.read_results("z.fits")) == len(plain)
    assert kills and process.returncode == 1 and "were done before" in message
    assert_finished(plain)


@pytest.mark.parametrize("threads", ["1", "2"])
def test_ctrl_c_keeps_the_rows_so_far(plain, threads):
    process = start(
        *(*FIT, "-o", "z.fits", "--threads", threads),
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    wait_for_rows(process)
    os.killpg(process.pid, signal.SIGINT)
    message = process.communicate(timeout=PATIENCE_SECONDS)[1]
    assert process.returncode == 130 and "--resume" in message and "Traceback" not in message
    assert kept_bytes() and not Path("z.fits").exists()


def test_a_full_disk_then_what_resuming_refuses(plain, capsys):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (600_000, 600_000))

    process = start(*FIT, "-o", "z.fits", "--threads", "1", preexec_fn=limit)
    message = process.communicate(timeout=PATIENCE_SECONDS)[1]
    assert process.returncode == 2 and "z.fits: cannot be written" in message
    assert kept_bytes() == 600_000 and not Path("z.fits").exists()  # the last record is torn

    pcaz.Templates(list(pcaz.Templates.load())[:1]).save("t.fits")
    for flags, cause in [
        ("", "give --resume"),
        ("--resume --z-min 0.01", "options changed"),
        ("--resume --frame air", "options changed"),
        ("--resume --templates t.fits", "templates changed"),
        ("--resume --shard 1/2", "shard changed"),
    ]:
        assert pcaz_main(*FIT, "-o", "z.fits", *flags.split()) == 2
        assert cause in capsys.readouterr().err
    status = Path("in/e.fits").stat()
    os.utime("in/e.fits")
    assert pcaz_main(*FIT, "-o", "z.fits", "--resume") == 2
    assert "inputs changed" in capsys.readouterr().err
    os.utime("in/e.fits", ns=(status.st_atime_ns, status.st_mtime_ns))

    for done_before in ("were done before", f"{len(plain):,} were done before"):
        assert pcaz_main(*FIT, "-o", "z.fits", "--resume", "--threads", 1) == 1
        assert done_before in capsys.readouterr().err
        assert_finished(plain)


def test_too_little_room_is_found_before_the_fitting(plain, monkeypatch, capsys):
    usage = shutil.disk_usage(".")._replace(free=100_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    monkeypatch.delattr(pcaz._run.job.Job, "load")
    assert pcaz_main(*FIT, "-o", "z.fits", "--threads", 1) == 2
    assert "0.1 MB free" in capsys.readouterr().err and not kept_bytes()


def test_two_runs_cannot_share_an_output(plain, capsys):
    with start(*FIT, "-o", "z.fits", "--threads", "1") as process:
        wait_for_rows(process)
        process.send_signal(signal.SIGSTOP)
        status = pcaz_main(*FIT, "-o", "z.fits", "--resume", "--threads", 1)
        process.kill()
    assert status == 2 and "another run" in capsys.readouterr().err


def test_shards_merge_into_the_plain_run(plain, capsys):
    parts = ["1.fits", "2.ecsv", "3.fits", "4.fits"]
    for number, part in enumerate(parts, 1):
        assert pcaz_main(*FIT, "--shard", f"{number}/4", "--threads", 1, "-o", part) < 2
    pcaz_main(*FIT, "--shard", "4/4", "--z-min", 0.01, "--threads", 1, "-o", "options.fits")
    pcaz_main(*FIT, "--shard", "4/100", "-o", "of100.fits")
    pcaz_main("fit", "in/b.fits", *QUICK, "--shard", "4/4", "-o", "inputs.fits")
    capsys.readouterr()
    for given, cause in [
        (parts[1:3], "missing, of 4 shards: 1,4"),
        ([*parts, "3.fits"], "shard 3/4 is repeated"),
        ([*parts[:3], "options.fits"], "in its options"),
        ([*parts[:3], "inputs.fits"], "in its inputs"),
        ([*parts[:3], "of100.fits"], "shard 4/100"),
    ]:
        assert pcaz_main("merge", *given, "-o", "z.fits") == 2
        assert cause in capsys.readouterr().err
    assert pcaz_main("merge", *parts[::-1], "-o", "z.fits") == 0
    assert_finished(plain)
    assert "SHARD" not in pcaz.read_results("z.fits").meta


@pytest.mark.parametrize("count", [1, 2, 7, 300, 5000])
def test_shards_of_any_number_cover_each_row_once(count, monkeypatch):
    rng = random.Random(count)
    files = {str(i): (rng.choice([0, 10**5, 10**8]), rng.choice([1, 3, 900])) for i in range(20)}
    monkeypatch.setattr(plan, "_status", lambda path: (files[path][0], 0))
    opener = type("Counts", (), {"count": staticmethod(lambda path: files[path][1])})
    rows = []
    for number in range(1, count + 1):
        shard = plan.Plan(list(files), opener, (number, count))
        for task in shard.tasks(shard.start):
            for path, first, stop in task.items:
                rows += [(path, row) for row in range(first, stop or files[path][1])]
    assert rows == [(path, row) for path in files for row in range(files[path][1])]


def test_priors_in_order_follow_their_rows_into_shards(plain):
    z = np.nan_to_num(plain["Z"][1200:1205])
    np.savetxt("priors.txt", np.column_stack([z, z * 0 + 0.1]), header="Z SIGMA")
    inputs = ["in/b.fits", "in/c.fits", "in/d000.txt", "--priors", "priors.txt", *QUICK]
    for number in range(1, 9):  # more shards than spectra
        pcaz_main("fit", *inputs, "--shard", f"{number}/8", "-o", f"part{number}.fits")
    assert pcaz_main("merge", "part*.fits", "-o", "z.fits") == 0
    np.testing.assert_array_equal(pcaz.read_results("z.fits")["PRIOR_Z"], z)


def test_a_dask_run_survives_the_loss_of_a_worker(plain, tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with chdir(tmp_path_factory.mktemp("workers")):  # where the inputs' names mean nothing
        cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings)
    with cluster, distributed.Client(cluster) as client:
        victim = next(iter(client.run(os.getpid).values()))
        process = start(*FIT, "-o", "z.fits", "--scheduler", cluster.scheduler_address)
        wait_for_rows(process)
        assert process.poll() is None
        os.kill(victim, signal.SIGKILL)
        message = process.communicate(timeout=PATIENCE_SECONDS)[1]
    assert process.returncode == 1, message
    assert_finished(plain)


def test_an_mpi_run(plain):
    pytest.importorskip("mpi4py")
    if not shutil.which("mpirun"):
        pytest.skip("needs mpirun")
    permits = ["OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"]
    environment = os.environ | dict.fromkeys([*permits, "OMPI_MCA_rmaps_base_oversubscribe"], "1")
    environment["PRTE_MCA_rmaps_default_mapping_policy"] = ":oversubscribe"
    for status, message in [(1, "1 unreadable"), (2, "exists already")]:
        done = subprocess.run(
            ["mpirun", "-n", "3", *COMMAND, *FIT, "--mpi", "-o", "z.fits"],
            capture_output=True,
            text=True,
            env=environment,
            timeout=PATIENCE_SECONDS,
        )
        assert done.returncode == status and done.stderr.count(message) == 1, done.stderr
        assert_finished(plain)
