import pytest

from mppwatch_tools.tables import read_log
from support import exports
from support.needs import data_file

# One way for each route through the reader takes the whole log; the others every fourth row.
WHOLE = {"german", "parquet", "history", "shuffled_with_repeats"}


@pytest.fixture(scope="module")
def sunsvoc():
    return read_log(data_file("field/sunsvoc_module.csv"))


@pytest.mark.parametrize("way", exports.WAYS)
def test_a_real_log_reads_the_same_however_it_is_saved(way, sunsvoc, tmp_path):
    saved = sunsvoc if way in WHOLE else sunsvoc.rows(slice(None, None, 4))
    path, options = exports.save(way, exports.frame_of(saved), tmp_path)
    log = read_log(path, **options)
    exports.assert_same_readings(log, saved)
    assert list(log.samples()) == list(saved.samples())  # the integers that a model is fitted to
