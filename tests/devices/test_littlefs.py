"""The board's storage on real littlefs."""

from support.board import on_fake_hardware, run_script

PRELUDE = """
import gc, random
from flash import Flash, PowerCut
from mppwatch_agent.ports.micropython.storage import FlashStorage

random.seed(1)
gc.threshold(100_000)  # allocation slows down as a large heap fills
flash, storage = Flash(), FlashStorage("/flash/state")
device = flash.power_on()
"""


def on_flash(folder, source):
    return run_script(folder, PRELUDE + source, on_fake_hardware)


def test_a_thousand_power_cuts_lose_nothing(tmp_path):
    source = """
saved = {"pv1.state": None, "pv2.state": None}
cuts = wrong = kept_new = attempts = 0
while cuts < 1000:
    attempts += 1
    name = random.choice(list(saved))
    data = (b"%07d," % attempts) * random.randrange(1, 1000)
    device.cut_at = device.operations + random.randrange(len(data) // 256 + 6)
    try:
        storage.write(name, data)
        saved[name] = data
    except (PowerCut, OSError):
        assert device.operations > device.cut_at
        cuts += 1
        device = flash.power_on()
        if storage.read(name) == data:
            saved[name] = data
            kept_new += 1
    wrong += sum([storage.read(each) != saved[each] for each in saved])
print(json.dumps([wrong, kept_new, attempts - cuts]))
"""
    wrong, kept_new, completed = on_flash(tmp_path, source)
    assert wrong == 0
    assert min(kept_new, completed) > 10, "the cuts must reach the very end of a write"


def test_a_full_flash_keeps_the_old_state(tmp_path):
    source = """
storage.write("pv1.state", b"old" * 1000)
try:
    for n in range(1000):
        storage.write("filler%d" % n, bytes(4000))
except OSError:
    pass
try:
    storage.write("pv1.state", b"new" * 5000)
except OSError as error:
    print(json.dumps([error.errno, storage.read("pv1.state") == b"old" * 1000]))
"""
    assert on_flash(tmp_path, source) == [28, True]


def test_hourly_writes_leave_the_flash_good_for_twenty_years(tmp_path):
    source = """
for n in range(80):  # the program itself, which takes no part in levelling the wear
    storage.write("module%d" % n, bytes(2000))
for hour in range(8760 // 4):
    storage.write("pv1.state", bytes(8000))
print(4 * max(flash.erasures))
"""
    erasures_a_year = on_flash(tmp_path, source)
    print(f"The most worn block is erased {erasures_a_year} times a year.")
    assert 20 * erasures_a_year < 100_000 / 5
