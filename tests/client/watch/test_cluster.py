"""`watch` with a pattern, and several of them on one run."""

from contextlib import ExitStack, closing
from types import SimpleNamespace

import numpy as np
import pytest

from halfwidth import InputError
from halfwidth.cli import _parser
from halfwidth.cli.watching import _checked_fields, open_feed
from halfwidth.transport import ServiceError, Transport
from halfwidth.watch import patterns, sharing
from halfwidth.watch.loop import follow
from tests.client.readers import formats as f
from tests.client.readers.formats import normal
from tests.client.watch.test_watch import shell

ENOUGH = [normal(2500, seed) for seed in range(4)]


@pytest.fixture
def feed():
    """Opens the feed of a `watch` with these arguments, for the test to take through its steps."""
    with ExitStack() as stack:

        def opened(*words):
            arguments = _parser().parse_args(["watch", *map(str, words)])
            return stack.enter_context(
                closing(open_feed(arguments, _checked_fields(arguments), arguments.run))
            )

        yield opened


@pytest.fixture
def clock(monkeypatch):
    now = SimpleNamespace(seconds=0.0)
    for module in (patterns, sharing):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: now.seconds))
    return now


def put(path, draws):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f.stan(draws, footer=""))
    return path


def stops(feed):
    """Whether the main loop would end the command now."""
    feed.catch_up()
    if feed.is_stopped():
        feed.check_now()
    return feed.is_stopped()


def chains(feed):
    return sorted(chain.name for chain in feed.latest().summary.chains)


class TestAPattern:
    def test_it_waits_for_the_chains_that_were_counted(self, feed, tmp_path):
        watching = feed(tmp_path / "*" / "out[1].csv", "--chains", 3)
        for i, folder in enumerate("abc"):
            assert not stops(watching)
            put(tmp_path / folder / "out[1].csv", ENOUGH[i])
        assert stops(watching)
        assert chains(watching) == ["a/out[1].csv", "b/out[1].csv", "c/out[1].csv"]

    def test_uncounted_it_waits_for_two_files_all_with_draws_and_for_quiet(self, feed, tmp_path, clock):
        watching = feed(tmp_path / "*.csv")
        put(tmp_path / "1.csv", ENOUGH[0])
        assert not stops(watching)
        clock.seconds += 1000
        assert not stops(watching)
        put(tmp_path / "2.csv", ENOUGH[1])
        assert not stops(watching)
        put(tmp_path / "3.csv", ENOUGH[2][:0])
        assert not stops(watching)
        clock.seconds += 1000
        assert not stops(watching)
        put(tmp_path / "3.csv", ENOUGH[2])
        assert stops(watching)
        assert chains(watching) == ["1.csv", "2.csv", "3.csv"]

    def test_a_late_chain_that_disagrees_lifts_the_stop(self, feed, tmp_path, clock):
        watching = feed(tmp_path / "*.csv")
        for i, shift in enumerate((0, 0, 5)):
            put(tmp_path / f"{i}.csv", ENOUGH[i] + shift)
            assert not stops(watching)
        clock.seconds += 1000
        assert not stops(watching)

    def test_old_files_links_and_folders_are_not_chains(self, feed, tmp_path):
        put(tmp_path / "old.csv", ENOUGH[0])
        watching = feed(tmp_path / "*", "--chains", 2, "--", "true")
        (tmp_path / "folder").mkdir()
        (tmp_path / "latest").symlink_to(put(tmp_path / "new.csv", ENOUGH[1]))
        assert not stops(watching)
        put(tmp_path / "old.csv", ENOUGH[2][:2000])
        assert stops(watching)
        assert chains(watching) == ["new.csv", "old.csv"]

    def test_one_file_is_the_whole_run_once_the_command_has_ended(self, cli, tmp_path):
        source = put(tmp_path / "source", ENOUGH[0])
        decision = cli.watch(tmp_path / "*.csv", *shell('cp "$1" "$1.csv"', source))
        assert (decision["reason"], "give --chains N" in cli.err) == ("tolerance_met", True)
        cli.watch(tmp_path / "*.log", "--", "true", code=2)
        assert "ended without writing a file that matches" in cli.err

    def test_a_restart_finds_the_services_chains_and_more(self, feed, tmp_path, url, name):
        flags = [tmp_path / "*.csv", "--url", url, "--run", name, "--relative", 0.001]
        for count in (1, 3):
            for i in range(count):
                put(tmp_path / f"{i}.csv", ENOUGH[i][: 500 * count])
            watching = feed(*flags)
            watching.catch_up()
            assert watching.finish()[0].received == 500 * count**2


class TestASharedRun:
    @pytest.fixture
    def node(self, feed, tmp_path, url, name):
        """The feed of one of two watches, whose files have the same name."""

        def opened(folder, *flags):
            return feed(tmp_path / folder / "out.csv", "--url", url, "--run", name, "--chains", 2, *flags)

        return opened

    def test_a_stop_that_others_may_have_acted_on_stands(self, node, tmp_path, monkeypatch):
        first, second = node("a"), node("b")
        put(tmp_path / "a" / "out.csv", ENOUGH[0])
        assert not stops(first)
        path = put(tmp_path / "b" / "out.csv", ENOUGH[1])
        assert stops(second)
        put(path, np.concatenate([ENOUGH[1], ENOUGH[2] + 5]))
        assert stops(second)
        monkeypatch.setattr("halfwidth.watch.feed._BYTES_IN_A_TURN", 2**12)
        put(tmp_path / "a" / "out.csv", np.concatenate([ENOUGH[0], ENOUGH[3]]))
        assert follow(first, SimpleNamespace(running=lambda: True), lambda _: None)
        assert first.latest().summary.draws == 5000
        # A sampler that outruns the reading is ended without a wait for the rest of its file.
        assert first.files[0].rows < 3000

    def test_a_stop_on_the_start_of_a_backlog_does_not(self, node, tmp_path, monkeypatch):
        monkeypatch.setattr("halfwidth.watch.feed._BYTES_IN_A_TURN", 2**16)
        first, second = node("a"), node("b")
        put(tmp_path / "a" / "out.csv", ENOUGH[0])
        put(tmp_path / "b" / "out.csv", np.concatenate([ENOUGH[1], ENOUGH[2] + 5]))
        first.catch_up()
        second.read_some()
        assert second.is_stopped()
        assert not stops(second)

    @pytest.mark.parametrize("flags", [[], ["--min-chains", 1]])
    def test_an_outage_lets_nobody_stop_on_its_own_chains(self, node, tmp_path, monkeypatch, flags):
        def away(*_, **__):
            raise ServiceError("unreachable", "no answer")

        watching = node("a", *flags)
        put(tmp_path / "a" / "out.csv", ENOUGH[0][:100])
        assert not stops(watching)
        monkeypatch.setattr("halfwidth.backends.service._OUTAGE_SECONDS", 0.01)
        with monkeypatch.context() as outage:
            outage.setattr(Transport, "request_once", away)
            put(tmp_path / "a" / "out.csv", ENOUGH[0])
            assert not stops(watching)
            assert watching.backend.is_away
            assert [note.code for note in watching.latest().blockers] == ["min_chains"]

    def test_an_outage_at_the_first_draw_loses_nothing(self, node, tmp_path, monkeypatch):
        def away(*_, **__):
            raise ServiceError("unreachable", "no answer")

        watching = node("a")
        put(tmp_path / "a" / "out.csv", ENOUGH[0])
        with monkeypatch.context() as outage:
            outage.setattr(Transport, "request", away)
            assert not stops(watching)
        watching.catch_up()
        assert watching.latest().received == 2500

    def test_a_watch_with_no_draws_hears_of_a_stop(self, node, tmp_path, client, name, cli, url):
        put(tmp_path / "a" / "out.csv", ENOUGH[0])
        assert not stops(node("a"))
        client.run(name).stop()
        flags = ["--url", url, "--run", name, "--chains", 2]
        assert cli("watch", tmp_path / "late.csv", *flags, "--", "sleep", 60) == 3
        assert cli.out.startswith("Tolerance not met: it was stopped by hand at 2,500 draws")
        assert f"Dashboard: {url}/#run={name}" in cli.err

    def test_a_chain_that_fails_before_its_first_draw_is_marked(self, node, tmp_path, client, name, cli, url):
        put(tmp_path / "a" / "out.csv", ENOUGH[0])
        node("a").catch_up()
        cli.watch(tmp_path / "b.csv", "--url", url, "--run", name, "--chains", 2, "--", "false", code=1)
        assert client.run(name).decision().doubt == "1 chain failed"

    def test_a_restart_compares_only_its_own_chains(self, node, tmp_path, client, name):
        def watch(folder, draws):
            put(tmp_path / folder / "out.csv", draws)
            watching = node(folder, "--relative", 0.001)
            watching.drain()
            return watching.finish()[0].received

        assert [watch("a", ENOUGH[0][:900]), watch("b", ENOUGH[1]), watch("a", ENOUGH[0])] == [
            900,
            3400,
            5000,
        ]
        with pytest.raises(InputError, match=r"has other draws.*--chain-prefix"):
            watch("a", ENOUGH[2])
        with pytest.raises(InputError, match="already has its 2 chains"):
            watch("moved", ENOUGH[0])
        decision = client.run(name).decision()
        assert (decision.received, decision.health) == (5000, "ok")

    def test_two_watches_of_one_path_need_prefixes(self, node, tmp_path):
        first, second, prefixed = node("a"), node("a"), node("a", "--chain-prefix", "node2:")
        put(tmp_path / "a" / "out.csv", ENOUGH[0][:100])
        first.catch_up()
        with pytest.raises(InputError, match="another process is pushing"):
            second.catch_up()
        prefixed.catch_up()
        assert prefixed.latest().received == 200
