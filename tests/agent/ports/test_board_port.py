"""Wi-Fi, time, names and the watchdog, on real MicroPython with fake hardware."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mppwatch_agent.ports.micropython import lookup
from support.board import on_fake_hardware, run_script
from support.udp_servers import dns_answer, ntp_answer, udp_server

WIFI = """
from network import WLAN
from world import bench
from mppwatch_agent.ports.micropython.wifi import Wifi

log = []
wifi = Wifi({"ssid": "roof", "password": "secret", "country": "DE"}, log.append)

def joined_after(seconds, traffic=True):
    for _ in range(seconds):
        bench.now_ms += 1000
        wifi.poll(bench.now_ms, traffic)
    return wifi._radio.isconnected()
"""

TIME = """
import machine, time, world
from world import bench
from mppwatch_agent.ports.micropython import time_sync
from mppwatch_agent.ports.micropython.clock import BoardClock

world.servers = {("127.0.0.1", 53): DNS_PORT, ("127.0.0.1", 123): NTP_PORT}
if SERVER.endswith(".local"):
    world.servers["224.0.0.251", 5353] = world.servers.pop(("127.0.0.1", 53))
clock, log = BoardClock(), []
sync = time_sync.TimeSync(SERVER, clock, lambda: "127.0.0.1", log.append)
while not clock.unix_s() and not log:
    sync.poll(clock.monotonic_ms())
    bench.now_ms += STRIDE_MS
    time.real_sleep_ms(1)
print(json.dumps([clock.unix_s(), machine.RTC.moment[:3], log]))
"""


def on_board(folder, source, **values):
    return run_script(folder, source, on_fake_hardware, **values)


@pytest.mark.parametrize("radio", ["", "del WLAN.deinit"], ids=["pico_w", "esp32"])
def test_wifi_returns_after_an_outage_and_after_the_radio_hangs(tmp_path, radio):
    source = """
seen = [joined_after(10)]
WLAN.in_range = False
seen.append(joined_after(86400))
WLAN.in_range = True
seen.append(joined_after(40))
WLAN.in_range = False
joined_after(35)
WLAN.in_range = WLAN.wedged = True
seen += [joined_after(30), joined_after(120)]
print(json.dumps(seen))
"""
    assert on_board(tmp_path, WIFI + radio + source) == [True, False, True, False, True]


def test_a_radio_that_is_connected_but_carries_nothing_is_restarted(tmp_path):
    source = """
joined_after(3600)
before = WLAN.restarts
print(json.dumps([before, joined_after(700, traffic=False), WLAN.restarts]))
"""
    assert on_board(tmp_path, WIFI + source) == [1, True, 2]


def test_a_wrong_wifi_password_is_named_once_and_never_shown(tmp_path):
    source = 'WLAN.password = "other"\njoined_after(3600)\nprint(json.dumps(log))'
    assert on_board(tmp_path, WIFI + source) == ["cannot join Wi-Fi roof. Check its password."]


def synchronise(folder, dns, ntp, server="time.test", stride_ms=1):
    with udp_server(dns) as dns_port, udp_server(ntp) as ntp_port:
        ports = {"DNS_PORT": dns_port, "NTP_PORT": ntp_port}
        return on_board(folder, TIME, SERVER=server, STRIDE_MS=stride_ms, **ports)


@pytest.mark.parametrize(("unix_s", "date"), [(1_893_499_200, 2030), (2_209_032_000, 2040)])
def test_the_clock_is_set_before_and_after_ntp_wraps(tmp_path, unix_s, date):
    now_s, day, _ = synchronise(tmp_path, dns_answer, lambda asked: ntp_answer(asked, unix_s))
    assert (now_s, day) == (unix_s, [date, 1, 1])


@pytest.mark.parametrize(
    "ntp",
    [
        lambda asked: None,
        lambda asked: ntp_answer(asked, 10**9, first_byte=0xE4),  # it is not synchronised itself
        lambda asked: ntp_answer(asked, 10**9, stratum=0),
        lambda asked: ntp_answer(bytes(48), 10**9),  # the answer to another question
        lambda asked: b"short",
    ],
)
def test_a_bad_time_server_leaves_the_clock_unset(tmp_path, ntp):
    now_s, _, log = synchronise(tmp_path, dns_answer, ntp, "127.0.0.1", stride_ms=200)
    assert (now_s, log) == (None, ["no time from 127.0.0.1: no answer"])


def test_a_local_name_is_asked_for_by_multicast(tmp_path):
    now_s, _, _ = synchronise(
        tmp_path, dns_answer, lambda asked: ntp_answer(asked, 10**9), "a.local"
    )
    assert now_s == 10**9


def test_a_failed_look_up_is_named(tmp_path):
    assert "is not known" in synchronise(tmp_path, dns_answer, None, "unknown.test")[2][0]
    assert "no name server" in synchronise(tmp_path, lambda _: None, None, stride_ms=500)[2][0]


@given(st.integers(0, 70), st.binary(max_size=30))
def test_no_dns_answer_crashes_or_hangs_the_parser(at, noise):
    answer = dns_answer(lookup.question("broker.test", b"id"))
    assert lookup.address_in(answer) == "127.0.0.1"
    address = lookup.address_in(answer[:at] + noise)
    assert address is None or address.count(".") == 3


def test_the_clock_runs_on_through_many_wraps_of_the_ticks(tmp_path):
    source = """
from world import bench
from mppwatch_agent.ports.micropython.clock import BoardClock
clock = BoardClock()
for _ in range(365):
    bench.now_ms += 86_400_000
    clock.monotonic_ms()
print(json.dumps([clock.monotonic_ms(), clock.unix_s()]))
"""
    assert on_board(tmp_path, source) == [365 * 86_400_000, None]


@pytest.mark.parametrize("board", ["pico_w", "pico2_w", "esp32"])
def test_the_watchdog_bites_a_minute_after_the_loop_stops(tmp_path, board):
    source = """
import micropython, world
from machine import WDT
from mppwatch_agent.sampling.feed import load
watchdog = load("mppwatch_agent.ports.micropython.watchdogs.%s:Watchdog" % BOARD)()
while world.bench.now_ms - max(WDT.fed_ms, WDT.helped_until_ms) < WDT.timeout_ms:
    world.bench.now_ms += 1000
    for timer in world.timers:
        micropython.heap_lock()  # as in an interrupt
        timer.callback(timer)
        micropython.heap_unlock()
    if world.bench.now_ms <= 300_000 and world.bench.now_ms % 30_000 == 0:
        watchdog.feed()
print(world.bench.now_ms)
"""
    assert on_board(tmp_path, source, BOARD=board) == 360_000
