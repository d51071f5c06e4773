"""The board's storage on real littlefs."""

from support.board import on_fake_hardware, run_script

PRELUDE = """
import random
from flash import Flash
from mppwatch_agent.ports.micropython.storage import FlashStorage

random.seed(1)
flash, storage = Flash(), FlashStorage("/flash/state")
"""


def on_flash(folder, source):
    return run_script(folder, PRELUDE + source, on_fake_hardware)


def test_a_thousand_power_cuts_lose_nothing(tmp_path):
    source = """
saved = {"pv1.state": None, "pv2.state": None}
cuts = wrong = kept_old = attempts = 0
while cuts < 1000:
    attempts += 1
    name = random.choice(list(saved))
    data = (b"%07d," % attempts) * random.randrange(1, 1000)
    flash.operations_left = random.randrange(len(data) // 1024 + 8)
    storage.write(name, [data[at : at + 100] for at in range(0, len(data), 100)])
    was_cut = bool(flash.undo)
    cuts += was_cut
    flash.power_on()
    if was_cut and storage.read(name) != data:
        kept_old += 1
    else:
        saved[name] = data
    wrong += sum([storage.read(each) != saved[each] for each in saved])
print(json.dumps([wrong, kept_old]))
"""
    wrong, kept_old = on_flash(tmp_path, source)
    assert wrong == 0
    assert 500 < kept_old < 1000, "cuts must fall both before and after the rename"


def test_a_full_flash_keeps_the_old_state(tmp_path):
    source = """
storage.write("pv1.state", [b"old"] * 1000)
try:
    for size in (800_000, 20_000, 8000, 8000, 4000, 4000, 4000, 4000, 4000):
        storage.write("filler%d" % random.getrandbits(20), [bytes(size)])
except OSError:
    pass
try:
    storage.write("pv1.state", [b"new"] * 5000)
except OSError as error:
    print(json.dumps([error.errno, storage.read("pv1.state") == b"old" * 1000]))
"""
    assert on_flash(tmp_path, source) == [28, True]


def test_hourly_writes_leave_the_flash_good_for_twenty_years(tmp_path):
    source = """
storage.write("program", [bytes(80 * 4096)])  # blocks that take no part in levelling the wear
for hour in range(8760 // 2):
    storage.write("pv1.state", [bytes(8000)])
print(2 * max(flash.erasures))
"""
    erasures_a_year = on_flash(tmp_path, source)
    print(f"The most worn block is erased {erasures_a_year} times a year.")
    assert 20 * erasures_a_year < 100_000 / 5
