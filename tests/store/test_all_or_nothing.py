"""No operation stops half done, whatever its Redis user is denied."""

import asyncio
import re
from collections import Counter

import pytest

from spallwatch.settings import Settings
from spallwatch.store import Store, connection
from spallwatch.store.errors import StoreUnavailableError
from spallwatch.store.waiting import JobWaiter
from tests.places import CHECKOUT
from tests.store.steps import finish, result_with, submit

HOOK = "http://hooks.test/a"
WEBHOOKS = {"webhook_hosts": "hooks.test", "webhook_secret": "whsec_" + "a" * 32}
SCRIPTS = {path.stem: path.read_text() for path in CHECKOUT.glob("spallwatch/store/lua/*.lua")}
READERS = {
    b"string": lambda client, key: client.get(key),
    b"hash": lambda client, key: client.hgetall(key),
    b"list": lambda client, key: client.lrange(key, 0, -1),
    b"set": lambda client, key: client.smembers(key),
    b"zset": lambda client, key: client.zrange(key, 0, -1, withscores=True),
}


def contents(client):
    return {
        key: (READERS[client.type(key)](client, key), client.pexpiretime(key))
        for key in client.scan_iter(count=1000)
    }


def kind_of(key):
    return key.split(b":")[1].decode()


def grant(server, *rules):
    server.client.execute_command("ACL", "SETUSER", "plant", "reset", "on", ">secret", *rules)


@pytest.fixture
def server(any_server):
    grant(any_server, "~*", "+@all")
    return any_server


@pytest.fixture
def store(server, tmp_path):
    url = server.url.replace("//", "//plant:secret@", 1)
    with Store(Settings(redis_url=url, archive_url=str(tmp_path), **WEBHOOKS)) as store:
        store.points.put("pump", state_callback_url=HOOK)
        finish(store, "damaged", point="pump")
        yield store


def test_a_user_with_no_channels_gets_its_result_history_and_alarm(store):
    job = submit(store, point="pump")

    async def wait():
        async with JobWaiter(store) as waiter:
            waiting = asyncio.create_task(waiter.wait(job.id, 600))
            await asyncio.sleep(0.1)
            store.leases.succeed(store.leases.claim(), result_with("damaged"))
            return await asyncio.wait_for(waiting, 4)  # Sooner than its look every 5 s.

    assert asyncio.run(wait()).status == "succeeded"
    assert store.jobs.result(job.id) == result_with("damaged")
    assert store.points.get("pump").measurements == 2
    (alarm,) = store.outbox.take(per_receiver=9, busy={}, hold_s=9)
    assert alarm.type == "point.state_changed"


def ending(store):
    submit(store, point="pump", callback_url=HOOK)
    claim = store.leases.claim()
    return lambda: store.leases.succeed(claim, result_with("damaged"))


def cancelling(store):
    job = submit(store, point="pump", callback_url=HOOK)
    return lambda: store.jobs.cancel(job.id)


def deleting_a_point(store):
    return lambda: store.points.delete("pump")


def claiming(store):
    submit(store)
    return store.leases.claim


def commands_run(client):
    statistics = client.info("commandstats").items()
    return Counter({name.removeprefix("cmdstat_"): each["calls"] for name, each in statistics})


@pytest.mark.parametrize("prepare", [ending, cancelling, deleting_a_point, claiming])
def test_an_operation_that_is_denied_any_command_or_key_changes_nothing(server, store, prepare):
    client, operation = server.client, prepare(store)
    before = contents(client)
    saved = {key: client.dump(key) for key in before}
    counted = commands_run(client)
    operation()
    commands = set(commands_run(client) - counted) - {"info", "script|load"}
    after = contents(client)
    kinds = set(map(kind_of, before | after))
    changed = {kind_of(key) for key in before | after if before.get(key) != after.get(key)}
    client.flushall()
    for key, value in saved.items():
        client.restore(key, max(before[key][1], 0), value, absttl=True)

    denials = [["~*", "+@all", f"-{command}"] for command in commands]
    for denied in changed:
        allowed = [
            f"~spallwatch:{kind}{end}" for kind in kinds - {denied} for end in ("", "[^_a-z]*")
        ]
        denials.append(["%R~*", *allowed, "+@all"])
    assert len(denials) > 8
    for rules in denials:
        grant(server, *rules)
        with pytest.raises(StoreUnavailableError, match="ACL"):
            operation()
        assert contents(client) == before, rules


def test_an_operation_that_meets_a_key_of_the_wrong_type_changes_nothing(server, store):
    end = ending(store)
    server.client.set("spallwatch:receivers", "not a set")
    before = contents(server.client)
    with pytest.raises(Exception, match="WRONGTYPE"):
        end()
    assert contents(server.client) == before


def test_every_write_in_the_scripts_can_be_taken_back(redis_server):
    undoable = set(re.findall(r"^  ([A-Z]+) = ", SCRIPTS["undo"], re.MULTILINE))
    others = "".join(SCRIPTS[name] for name in connection._SCRIPTS if name != "undo")
    assert re.findall(r"redis\.p?call\('(\w*)", others) == ["PUBLISH"]
    used = set(re.findall(r"\bcall\('(\w+)'", others))
    writing = {name.upper() for name in redis_server.client.acl_cat("write")}
    assert {"ZADD", "UNLINK"} <= used & writing <= undoable
