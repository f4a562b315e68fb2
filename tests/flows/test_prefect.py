"""The Prefect engine: with its embedded server, and with `prefect server start` on loopback."""

import os
import shutil
import signal
import sqlite3
from contextlib import closing, suppress
from importlib.metadata import version

import httpx
import pandas as pd
import pytest

import orthoqr
from orthoqr.flows.on_prefect import embedded
from support.pipeline import (
    ALL_STAGES,
    LONG,
    SMALL,
    SMALL_UNITS,
    assert_same_numbers,
    computed,
    entries,
    fit,
    frame,
    long_frame,
    write_study,
)
from support.processes import Processes, free_port, is_gone, listening_hosts, wait_until


def recorded(home, query):
    (database,) = home.glob("orthoqr/*/prefect.db")
    with closing(sqlite3.connect(database)) as connection:
        return connection.execute(query).fetchall()


def test_with_the_embedded_server_a_second_run_is_cached_and_starts_no_workers(
    tmp_path, processes, prefect_home
):
    write_study(tmp_path)
    own_home = prefect_home / "orthoqr" / version("prefect")
    own_home.mkdir(parents=True, exist_ok=True)
    for name in ("database-made", "prefect.db"):
        (own_home / name).write_text("damaged, and so made anew " * 100)
    proxy = f"http://127.0.0.1:{free_port()}"  # a site's proxy must not come between us and our own server
    processes.orthoqr("run", "study.toml", http_proxy=proxy, no_proxy="").succeed()
    first = orthoqr.load(tmp_path / "runs" / "study")
    assert computed(first) == SMALL_UNITS
    assert_same_numbers(first, fit())

    output = processes.python("-X", "importtime", "-m", "orthoqr", "run", "study.toml").succeed()
    assert " prefect.flows" in output and " distributed" not in output
    assert all(f"Prefect task {stage}: Cached" in output for stage in ALL_STAGES)
    assert_same_numbers(orthoqr.load(tmp_path / "runs" / "study"), first)
    states = recorded(prefect_home, "select name, state_name from task_run order by start_time")
    assert states[-2 * len(ALL_STAGES) :] == [
        (stage, state) for state in ("Completed", "Cached") for stage in ALL_STAGES
    ]
    assert [path.name for path in prefect_home.iterdir()] == ["orthoqr"]  # no database or profile of theirs


@pytest.mark.parametrize(
    ("stop", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)], ids=str
)
def test_the_embedded_server_is_private_and_ends_with_the_run(
    tmp_path, processes, prefect_home, stop, status
):
    write_study(tmp_path, long_frame(), **LONG)
    run = processes.orthoqr("run", "study.toml", "--workers", "0", "--cache", "cache")
    run.wait_until(lambda: entries(tmp_path / "cache", "weighted_lasso"), "the first Lassos")
    driver, server = run.family()
    assert listening_hosts([driver, server]) == {"127.0.0.1"}
    assert server.environ()["PREFECT_SERVER_ANALYTICS_ENABLED"] == "false"  # the user's settings stay out
    run.press_ctrl_c() if stop == signal.SIGINT else run.popen.send_signal(stop)
    assert run.wait() == status, run.output
    assert "Traceback" not in run.output
    if stop == signal.SIGKILL:
        wait_until(lambda: is_gone(server), "the server to end")
    else:
        assert is_gone(server)
        assert recorded(prefect_home, "select state_name from flow_run order by created")[-1] == ("Crashed",)


def test_telemetry_is_off_from_before_prefect_is_imported_until_the_end(processes):
    script = """
import os, sys
from orthoqr.flows.on_prefect.server import PrefectServer
before, server = dict(os.environ), PrefectServer()
print(os.environ["DO_NOT_TRACK"], os.environ["PREFECT_SERVER_ANALYTICS_ENABLED"], "prefect" in sys.modules)
server.close()
assert os.environ == before
"""
    unused = f"http://127.0.0.1:{free_port()}/api"
    check = processes.python(
        "-c", script, DO_NOT_TRACK="", PREFECT_SERVER_ANALYTICS_ENABLED="", PREFECT_API_URL=unused
    )
    assert check.succeed() == "1 false False\n"


class Server:
    def __init__(self, url):
        self.url = url

    def post(self, path, **body):
        """A 503 asks for another try, as Prefect's own clients give: SQLite takes one writer at a time."""

        def taken():
            response = httpx.post(f"{self.url}/{path}", json=body, timeout=120)
            return response.status_code != httpx.codes.SERVICE_UNAVAILABLE and response

        return wait_until(taken, "the server's database to be free").raise_for_status().json()

    def answers(self):
        with suppress(httpx.TransportError):
            return httpx.get(f"{self.url}/health").is_success

    def latest_run(self):
        return self.post("flow_runs/filter", sort="START_TIME_DESC", limit=1)[0]

    def start(self, deployment, paths, **others):
        parameters = {name: str(path) for name, path in paths.items()} | others
        return self.post(f"deployments/{deployment['id']}/create_flow_run", parameters=parameters)

    def ended(self, run):
        def at_its_end():
            (now,) = self.post("flow_runs/filter", flow_runs={"id": {"any_": [run["id"]]}})
            return now["state_type"] in ("COMPLETED", "FAILED", "CRASHED", "CANCELLED") and now

        return wait_until(at_its_end, "the run ended")

    def tasks(self, run, field="state_name"):
        found = self.post("task_runs/filter", flow_runs={"id": {"any_": [run["id"]]}})
        return {task["name"]: task[field] for task in found}

    def task_states(self, run):
        def finished():
            done = {
                name: state for name, state in self.tasks(run).items() if state in ("Completed", "Cached")
            }
            return len(done) == len(ALL_STAGES) and done

        return wait_until(finished, "the server to record the tasks")

    def artifact(self, run):
        (table,) = self.artifacts(run, "markdown")
        return table["data"]

    def artifacts(self, run, kind):
        found = self.post("artifacts/filter", artifacts={"flow_run_id": {"any_": [run["id"]]}})
        return [each for each in found if each["type"] == kind]


@pytest.fixture(scope="module")
def server(tmp_path_factory, prefect_home):
    folder, port = tmp_path_factory.mktemp("server"), free_port()
    for database in prefect_home.glob("orthoqr/*/prefect.db*"):  # saves making another
        shutil.copy(database, folder)
    with Processes(folder) as processes:
        flags = ("--host", "127.0.0.1", "--port", port, "--no-ui", "--analytics-off")
        process = processes.python("-m", "prefect", "server", "start", *flags, PREFECT_HOME=folder)
        running = Server(f"http://127.0.0.1:{port}/api")
        process.wait_until(running.answers, "it answered")
        yield running


def test_a_run_appears_on_the_users_server(server, tmp_path, processes):
    write_study(tmp_path)
    fit(cache=tmp_path / "cache", level=0.5)  # the engines share a cache
    run = ("run", "study.toml", "--cache", "cache", "--workers", "0", "--out", "out")
    processes.orthoqr(*run, PREFECT_API_URL=server.url).succeed()
    shown = server.latest_run()
    assert (shown["name"], shown["state_name"]) == ("y in data.parquet", "Completed")
    assert server.task_states(shown) == dict.fromkeys(ALL_STAGES, "Cached") | {"bands": "Completed"}
    page, table = server.artifact(shown), orthoqr.load(tmp_path / "out").to_markdown()
    assert all(line in page for line in table.splitlines() if line.startswith("|")) and "| x0" in table
    assert "](data:image/svg+xml;base64," in page


FROM_PYTHON = """
import orthoqr
from orthoqr.flows.on_prefect import flow
flow.SECONDS_BETWEEN_CALLS = 0
orthoqr.fit("data.parquet", **{}, cache="cache", engine="prefect").save("out")
"""


def test_fit_records_a_flow_run_that_shows_its_progress_and_can_be_cancelled(server, tmp_path, processes):
    write_study(tmp_path, long_frame(), **LONG)
    run = processes.python("-c", FROM_PYTHON.format(LONG), PREFECT_API_URL=server.url)
    run.wait_until(lambda: entries(tmp_path / "cache", "weighted_lasso"), "the first Lassos")
    shown = server.latest_run()

    def lassos_progress():
        return any(
            bar["description"] == "weighted_lasso" and bar["data"] > 0
            for bar in server.artifacts(shown, "progress")
        )

    run.wait_until(lassos_progress, "their progress showed")
    run.popen.send_signal(signal.SIGSTOP)
    server.post(f"flow_runs/{shown['id']}/set_state", state={"type": "CANCELLING"})
    run.popen.send_signal(signal.SIGCONT)
    assert run.wait() == 1 and "The run was cancelled in Prefect" in run.output
    assert server.latest_run()["state_name"] == "Cancelled" and not entries(tmp_path / "cache", "bands")


def test_fit_with_the_embedded_server(tmp_path, processes, prefect_home):
    write_study(tmp_path)
    processes.python("-c", FROM_PYTHON.format(SMALL)).succeed()
    assert_same_numbers(orthoqr.load(tmp_path / "out"), fit())
    last = recorded(prefect_home, "select name, state_name from flow_run order by created")[-1]
    assert last == ("y in data.parquet", "Completed")
    with pytest.raises(orthoqr.InputError, match="engine must be"):
        fit(engine="dask")


def test_machines_that_share_a_home_do_not_share_a_database(tmp_path):
    def home_of(host):
        return embedded.own_home(tmp_path / "3.9", host)

    (first, claim), (second, _), (again, _) = home_of("login"), home_of("node7"), home_of("login")
    assert (first.name, second.name, again.name) == ("3.9", "3.9-2", "3.9")
    os.utime(claim, (0, 0))  # its server was killed long ago
    assert home_of("node8")[0] == first and len([*tmp_path.iterdir()]) == 2


def test_a_database_that_cannot_be_opened_is_not_taken_for_damaged(tmp_path):
    assert not embedded._is_damaged(tmp_path / "unmounted" / "prefect.db")


def test_a_failure_is_one_line_here_and_a_failed_run_on_the_server_of_a_profile(server, tmp_path, processes):
    write_study(tmp_path)
    (tmp_path / "home").mkdir()
    profile = f'active = "mine"\n[profiles.mine]\nPREFECT_API_URL = "{server.url}"\n'
    (tmp_path / "home" / "profiles.toml").write_text(profile)
    run = processes.orthoqr(
        "run", "study.toml", "--cache", "study.toml/cache", PREFECT_HOME=tmp_path / "home"
    )
    assert run.wait() == 1
    assert run.output == "Error: The cache study.toml/cache cannot be written: Not a directory\n"
    assert server.latest_run()["state_name"] == "Failed"
    assert not list(tmp_path.glob("home/**/*.db"))


def test_a_server_that_does_not_answer(tmp_path, processes):
    write_study(tmp_path)
    url = f"http://127.0.0.1:{free_port()}/api"
    run = processes.orthoqr("run", "study.toml", PREFECT_API_URL=url)
    assert run.wait() == 1
    assert run.output.startswith(f"Error: The Prefect server at {url} does not answer")


SERVE = """
from prefect import serve
from orthoqr.flows.deployment import scan_flow, study_flow
serve(study_flow.to_deployment("studies"), scan_flow.to_deployment("scans"))
"""


@pytest.fixture(scope="module")
def deployments(server, tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("serving")) as processes:
        settings = {"PREFECT_API_URL": server.url, "PREFECT_RUNNER_POLL_FREQUENCY": 1}
        serving = processes.python("-c", SERVE, **settings)
        serving.wait_until(lambda: len(server.post("deployments/filter")) == 2, "both were deployed")
        yield {each["name"]: each for each in server.post("deployments/filter")}


def test_a_served_study_takes_any_key_from_its_form(server, deployments, tmp_path):
    schema = deployments["studies"]["parameter_openapi_schema"]
    assert schema["required"] == ["study"]
    assert {"quantiles", "targets", "level", "instrument"} < set(
        schema["definitions"]["StudyKeys"]["properties"]
    )
    paths = {"study": write_study(tmp_path), "out": tmp_path / "out", "cache": tmp_path / "cache"}
    overrides = {"quantiles": [0.3, 0.6], "level": 0.9, "weights": None}
    run = server.ended(server.start(deployments["studies"], paths, workers=1, overrides=overrides))
    assert (run["name"], run["state_name"]) == ("study.toml", "Completed"), run["state"]["message"]
    assert server.task_states(run) == dict.fromkeys(ALL_STAGES, "Completed")
    assert_same_numbers(orthoqr.load(tmp_path / "out"), fit(quantiles=[0.3, 0.6], level=0.9))

    run = server.ended(server.start(deployments["studies"], paths, overrides={"quantile": [0.3]}))
    assert run["state_name"] == "Failed" and "quantiles" in run["state"]["message"]


def test_a_served_study_that_is_cancelled_is_cancelled_and_so_is_its_task(server, deployments, tmp_path):
    paths = {"study": write_study(tmp_path, long_frame(), **LONG), "out": tmp_path / "out"}
    longer = {"quantiles": [each / 40 for each in range(4, 37)]}
    run = server.start(
        deployments["studies"], paths | {"cache": tmp_path / "cache"}, workers=0, overrides=longer
    )
    wait_until(lambda: entries(tmp_path / "cache", "weighted_lasso"), "the first Lassos")
    server.post(f"flow_runs/{run['id']}/set_state", state={"type": "CANCELLING"})
    assert server.ended(run)["state_name"] == "Cancelled"
    wait_until(lambda: "Cancelled" in server.tasks(run).values(), "the task was cancelled")
    assert set(server.tasks(run).values()) == {"Completed", "Cancelled"}


def test_a_served_scan(server, deployments, tmp_path):
    data = frame()
    data[["y", "x1", "x2"]].to_parquet(table := tmp_path / "people.parquet")
    data[["x3", "x4", "x5"]].to_parquet(features := tmp_path / "features.parquet")
    asked = {"features": [str(features)], "outcome": "y", "workers": 0, "options": {"quantiles": [0.4]}}
    run = server.ended(server.start(deployments["scans"], {"data": table, "out": tmp_path / "out"}, **asked))
    assert (run["name"], run["state_name"]) == ("y in people.parquet", "Completed"), run["state"]["message"]
    orthoqr.scan(table, outcome="y", features=features, quantiles=[0.4]).save(tmp_path / "here")
    for name in ("estimates.parquet", "tests.parquet"):
        assert pd.read_parquet(tmp_path / "out" / name).equals(pd.read_parquet(tmp_path / "here" / name))
    assert "x4" in server.artifact(run)


OUTAGE = """
import pathlib, orthoqr
from orthoqr.flows.execution import observer
from orthoqr.flows.on_prefect import flow

observer.SECONDS_OF_OUTAGE, flow.SECONDS_BEFORE_RETRIES = 0, (0.1, 0.1)
stage, notice, cache = flow._InFlowRun.stage, flow._InFlowRun.notice, pathlib.Path("cache")

def unmount(self, name, finish):
    if name == "weighted_lasso":
        cache.rename("away")
        cache.touch()
    return stage(self, name, finish)

def mount(self, message):
    notice(self, message)
    if "Prefect will try" in message and {comes_back}:
        cache.unlink()
        pathlib.Path("away").rename(cache)

flow._InFlowRun.stage, flow._InFlowRun.notice = unmount, mount
orthoqr.fit("data.parquet", **{study}, cache="cache", engine="prefect").save("out")
"""


@pytest.mark.parametrize(("comes_back", "tries", "state"), [(True, 2, "Completed"), (False, 3, "Failed")])
def test_prefect_retries_a_stage_whose_cache_is_away(server, tmp_path, processes, comes_back, tries, state):
    write_study(tmp_path)
    script = OUTAGE.format(study=SMALL, comes_back=comes_back)
    assert processes.python("-c", script, PREFECT_API_URL=server.url).wait() == (not comes_back)
    run = server.latest_run()
    wait_until(lambda: server.tasks(run).get("weighted_lasso") == state, "the task ended")
    assert server.tasks(run, "run_count")["weighted_lasso"] == tries and run["state_name"] == state
    if comes_back:
        assert_same_numbers(orthoqr.load(tmp_path / "out"), fit())


def test_groups_are_one_flow_run_on_one_set_of_workers(tmp_path, processes, prefect_home):
    write_study(tmp_path, frame().assign(half=lambda data: data.index % 2), **SMALL, by="half")
    output = processes.orthoqr("run", "study.toml", "--workers", "2", "--out", "out").succeed()
    assert list(orthoqr.load(tmp_path / "out")) == ["0", "1"]
    assert output.count("Starting a Prefect") == output.count("Starting the workers") == 1
    last = recorded(prefect_home, "select name, state_name from flow_run order by created")[-1]
    assert last == ("y in data.parquet", "Completed")


IN_A_NOTEBOOK = """
import asyncio, orthoqr

async def cell():
    orthoqr.fit("data.parquet", **{0}, engine="prefect").save("out")
    try:
        orthoqr.fit("data.parquet", **{0}, engine="prefect", cache="study.toml/cache")
    except orthoqr.CacheError:
        print("the error itself")

asyncio.run(cell())
"""


def test_in_a_running_event_loop_a_run_and_its_error_are_the_same(tmp_path, processes, prefect_home):
    write_study(tmp_path)
    output = processes.python("-c", IN_A_NOTEBOOK.format(SMALL)).succeed()
    assert "the error itself" in output and "never awaited" not in output
    assert_same_numbers(orthoqr.load(tmp_path / "out"), fit())
    states = recorded(prefect_home, "select state_name from flow_run order by created")[-2:]
    assert states == [("Completed",), ("Failed",)]


def test_an_embedded_server_that_never_starts_is_given_up(monkeypatch):
    monkeypatch.setattr("orthoqr.flows.on_prefect.server.SECONDS_TO_START", 0)
    with pytest.raises(orthoqr.ClusterError, match="did not start within 0 seconds"):
        fit(engine="prefect")
