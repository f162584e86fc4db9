import json
import subprocess
import sys
from pathlib import Path

import pytest

from spallwatch import ParameterError
from spallwatch.settings import PREFIX, Settings, SettingsError, misspelt_variables
from tests.places import CHECKOUT
from tests.stack import WEBHOOK_SECRET


def test_an_override_wins_over_a_variable_and_an_empty_variable_is_unset(monkeypatch):
    for name, value in {"PORT": "1", "WORKERS": "7", "HOST": "", "API_KEYS": " a, b,,"}.items():
        monkeypatch.setenv(PREFIX + name, value)
    settings = Settings.load(port=0, workers=None)
    assert (settings.port, settings.workers, settings.host) == (0, 7, "127.0.0.1")
    assert settings.api_keys == ("a", "b")


def test_a_containers_quota_bounds_the_workers(monkeypatch, tmp_path):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr("spallwatch.settings._CPU_QUOTA", tmp_path / "cpu.max")
    for quota, workers in ("150000 100000", 2), ("max 100000", 64):
        (tmp_path / "cpu.max").write_text(quota)
        assert Settings().workers == workers


def test_settings_reach_another_process_unchanged(monkeypatch):
    settings = Settings(
        api_keys="a,b", allow_anonymous=True, lease_s=1.5, data_dir=Path("a b"), root_path="/x"
    )
    for name, value in settings.environment().items():
        monkeypatch.setenv(name, value)
    assert Settings.load() == settings


@pytest.mark.parametrize(
    ("given", "named"),
    [
        ({"port": "hunter2"}, "SPALLWATCH_PORT"),
        ({"lease_s": "nan"}, "SPALLWATCH_LEASE_S"),
        ({"redis_url": "http://:hunter2@localhost"}, "SPALLWATCH_REDIS_URL"),
        ({"webhook_secret": "hunter2"}, "SPALLWATCH_WEBHOOK_SECRET"),
        ({"webhook_hosts": "localhost"}, "SPALLWATCH_WEBHOOK_SECRET"),
        ({"webhook_hosts": "*"}, "SPALLWATCH_WEBHOOK_HOSTS"),
        ({"webhook_hosts": "http://localhost/"}, "SPALLWATCH_WEBHOOK_HOSTS"),
        ({"state_callback_urls": "http://localhost/hunter2"}, "SPALLWATCH_STATE_CALLBACK_URLS"),
    ],
)
def test_a_bad_setting_is_named_and_no_secret_is_shown(given, named):
    with pytest.raises(SettingsError, match=named) as refusal:
        Settings.load(**given)
    assert "hunter2" not in str(refusal.value)


def test_a_misspelt_variable_is_matched_with_its_setting(monkeypatch):
    monkeypatch.setenv("SPALLWATCH_READ_KEY", "a")
    monkeypatch.setenv("SPALLWATCH_SERVICE_HOST", "set by Kubernetes")
    assert misspelt_variables() == {"SPALLWATCH_READ_KEY": "SPALLWATCH_READ_KEYS"}


@pytest.fixture
def listing():
    hosts = "CMMS.example, scada.example:8443, [::1]:9000"
    return Settings(webhook_hosts=hosts, webhook_secret=WEBHOOK_SECRET)


def test_a_listed_host_matches_in_any_case_and_on_its_port(listing):
    def is_allowed(url):
        try:
            listing.check_callback_url(url)
        except ParameterError:
            return False
        return True

    expected = {
        "https://cmms.example/hook?token=1": True,
        "http://CMMS.EXAMPLE:8080": True,
        "https://scada.example:8443/": True,
        "http://[::1]:9000/": True,
        "https://scada.example/": False,
        "https://a.cmms.example/": False,
        "https://cmms.example.other.example/": False,
        "https://other.example/cmms.example": False,
        "https://other.example#@cmms.example/": False,
        "https://cmms.example@other.example/": False,
        "https://user:password@cmms.example/": False,
        "ftp://cmms.example/": False,
        "https://cmms.example:99999/": False,
        "https://[": False,
        "https://\ud800/": False,
    }
    assert {url: is_allowed(url) for url in expected} == expected


def test_the_docs_describe_every_setting():
    page = (CHECKOUT / "docs" / "operate.md").read_text("utf-8")
    assert [name for name in Settings.model_fields if f"`{name.upper()}`" not in page] == []


@pytest.mark.parametrize("log_format", ["json", "text"])
def test_a_users_text_forges_no_log_line(log_format):
    program = f"""
import structlog
from spallwatch.logs import configure_logs
from spallwatch.settings import Settings
configure_logs(Settings(log_format={log_format!r}), "api")
with structlog.contextvars.bound_contextvars(request_id="r1"):
    structlog.get_logger().info("request", path="a\\nb\\x1b[31m")
    structlog.get_logger().debug("too quiet")
"""
    log = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stderr
    (line,) = log.splitlines()
    assert "r1" in line
    assert "\x1b" not in line
    if log_format == "json":
        assert json.loads(line)["path"] == "a\nb\x1b[31m"
