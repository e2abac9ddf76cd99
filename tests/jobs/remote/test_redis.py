"""A Redis that is full, locked, failing or behind TLS. Each test has a server of its own, and no worker."""

import os
import subprocess
import time

import pytest
from kombu.exceptions import OperationalError
from redis.exceptions import OutOfMemoryError

from benchmarks.cluster import free_port
from hjbvi_core import Accurate, InputError, load_model
from hjbvi_core.jobs.remote import broker
from hjbvi_core.jobs.remote.jobs import NO_WORKER, RemoteJobs
from hjbvi_core.jobs.remote.ledger import Ledger
from hjbvi_core.jobs.task import Task
from hjbvi_core.studies.scenario import Scenario

TASK = Task.solving(Scenario(load_model("american-put"), {}, Accurate()))
RESULT = os.urandom(300_000)


@pytest.fixture(autouse=True)
def fresh_log(monkeypatch):
    monkeypatch.setattr(broker, "_logged", {})


def status_at(url):
    return RemoteJobs(url).want("owner", 1, [TASK])[0]


@pytest.mark.parametrize("policy", ["noeviction", "volatile-lru", "allkeys-lru"])
def test_results_stay_within_a_maxmemory_below_our_limit(start_redis, policy):
    server = start_redis("--maxmemory", "8mb", "--maxmemory-policy", policy)
    ledger = Ledger(server.url)
    for n in range(100):
        ledger.write(str(n), RESULT)
    assert [ledger.read(key) for key in ("0", "95", "99")] == [None, RESULT, RESULT]
    assert ledger.redis.ttl(ledger.names.result + "99") > 0
    assert status_at(server.url) == NO_WORKER


def test_a_result_that_cannot_fit_is_refused_and_evicts_nothing(start_redis):
    ledger = Ledger(start_redis("--maxmemory", "4mb").url)
    ledger.write("small", RESULT)
    with pytest.raises(OutOfMemoryError):
        ledger.write("large", bytes(3_000_000))
    assert ledger.has("small")


def test_a_redis_that_is_already_full_is_emptied_enough(start_redis):
    server = start_redis()
    ledger = Ledger(server.url)
    for n in range(40):
        ledger.write(str(n), RESULT)
    ledger.redis.config_set("maxmemory", "6mb")
    assert status_at(server.url) == NO_WORKER
    assert ledger.has("39") and not ledger.has("0")


def test_lowering_our_limit_frees_memory_when_a_worker_starts(start_redis, monkeypatch):
    ledger = Ledger(start_redis().url)
    for n in range(10):
        ledger.write(str(n), RESULT)
    monkeypatch.setenv("HJBVI_CACHE_MB", "1")
    ledger.check_writable()
    assert [n for n in range(10) if ledger.has(str(n))] == [7, 8, 9]


def test_a_plain_miss_deletes_nothing(start_redis):
    ledger = Ledger(start_redis().url)
    assert ledger.read("absent") is None
    assert "cmdstat_del" not in ledger.redis.info("commandstats")


@pytest.mark.parametrize("login", ["", ":wrong-word@"])
def test_a_wrong_password_is_named_and_logged_once(start_redis, caplog, login):
    server = start_redis()
    Ledger(server.url).redis.config_set("requirepass", "right-word")
    for _ in range(3):
        assert "password" in status_at(server.url.replace("//", f"//{login}")).message
    assert caplog.text.count("refused the password") == 1 and "-word" not in caplog.text
    assert status_at(server.url.replace("//", "//:right-word@")) == NO_WORKER


def test_a_failed_snapshot_is_named(start_redis, tmp_path, caplog):
    (tmp_path / "dump").mkdir()
    server = start_redis("--dir", str(tmp_path / "dump"), "--save", "3600 1")
    (tmp_path / "dump").rmdir()
    client = Ledger(server.url).redis
    client.bgsave()
    while client.info("persistence")["rdb_last_bgsave_status"] == "ok":
        time.sleep(0.05)
    assert "snapshot" in status_at(server.url).message
    assert "MISCONF" in caplog.text


@pytest.mark.parametrize("name", ["BROKER_URL", "BROKER_READ_URL", "BROKER_WRITE_URL", "RESULT_BACKEND"])
def test_celerys_own_variables_send_nothing_elsewhere(start_redis, monkeypatch, name):
    ours, theirs = start_redis(), start_redis()
    monkeypatch.setenv(f"CELERY_{name}", theirs.url)
    monkeypatch.setenv("CELERY_CONFIG_MODULE", "another_application.settings")
    jobs = RemoteJobs(ours.url)
    jobs.want("owner", 1, [TASK])
    assert jobs.ledger.redis.llen(jobs.ledger.queue(True)) == 1
    assert jobs.celery.connection_for_read().port == ours.port
    assert len(Ledger(theirs.url).redis.client_list()) == 1


def test_a_certificate_is_verified_unless_the_address_says_not(start_redis, tmp_path):
    key, certificate, port = tmp_path / "key.pem", tmp_path / "certificate.pem", free_port()
    subject = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-keyout", key, "-out", certificate]
    subprocess.run([*request, *subject], check=True, capture_output=True)
    files = ["--tls-key-file", str(key), "--tls-cert-file", str(certificate)]
    start_redis("--tls-port", str(port), "--tls-auth-clients", "no", *files)
    url = f"rediss://127.0.0.1:{port}/0"
    for trusting in (f"{url}?ssl_ca_certs={certificate}", f"{url}?ssl_cert_reqs=none"):
        assert status_at(trusting) == NO_WORKER
        RemoteJobs(trusting).celery.connection_for_write().ensure_connection(max_retries=0)
    for doubtful in (url, f"rediss://localhost:{port}/0?ssl_ca_certs={certificate}"):
        assert "certificate" in status_at(doubtful).message
        with pytest.raises(OperationalError, match="CERTIFICATE_VERIFY_FAILED"):
            RemoteJobs(doubtful).celery.connection_for_write().ensure_connection(max_retries=0)


@pytest.mark.parametrize("url", ["amqp://localhost", "redis://localhost:port", "redis://:pass/word@localhost"])
def test_a_bad_address_is_refused_at_the_start(url):
    with pytest.raises(InputError, match="HJBVI_BROKER_URL"):
        Ledger(url)
