import io
import threading
import zipfile
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from concur_store import InputError
from concur_store.domain.basics.source import SourceFile
from concur_store.formats.nyiso import download, reports
from concur_store.formats.reading.context import Reading
from concur_store.formats.reading.files import open_all

from ..support.shared import shared
from ..support.stores import value

pytestmark = pytest.mark.filterwarnings("ignore::concur_store.ConcurWarning")
DEFECTS = {
    "20010621palIntegrated.csv": "row 93: load at Capitl for 2001-06-21 09:00 EDT is 1511 here, but 1485",
    "20040108palIntegrated.csv": "load at West for 2004-01-08 07:00 EST is 2133 here, but 1991",
    "20041031palIntegrated.csv": "row 3: load at Capitl for 2004-10-31 00:00 EDT is 973 here, but 904",
    "20041031pal.csv": "a gap: no value of anything for 2004-10-31 01:00 EST",
    "zones.csv": 'no column "Time Stamp"',
}


def read(*names):
    files = open_all([shared(f"data/nyiso-reports/{name}") for name in names], ".csv")
    return reports.read(files, Reading(), None, None).data_sets[0].content


def written(text, name="20171105realtime_zone.csv"):
    return reports.read([SourceFile(name, text.encode())], Reading(), None, None).data_sets[0].content


def test_every_file_is_read_as_whole_days_or_refused_for_a_real_defect():
    root = shared("data/nyiso-reports")
    for path in sorted(root.rglob("*.*")):
        if path.name in DEFECTS:
            with pytest.raises(InputError, match=DEFECTS[path.name]):
                read(path.relative_to(root))
            continue
        series = read(path.relative_to(root))
        assert (f"{series.times[0]:%Y%m%d %H}", series.times[-1].hour) == (f"{path.name[:8]} 00", 23), path.name
        if path.parent.name in ("palIntegrated", "damlbmp"):
            raw = pd.read_csv(path)
            for (_, place), values in zip(series.columns, series.values.T, strict=True):
                own = raw[raw.Name == place.upper()]
                assert values.tolist() == own.filter(regex="Load|LBMP").iloc[:, 0].tolist(), (path.name, place)
        elif path.parent.name == "isolf":
            assert series.quantity("load_forecast")["West"].tolist() == pd.read_csv(path).West.tolist(), path.name


@pytest.mark.parametrize("day", ["20011028", "20161024", "20170312", "20171105"])
def test_five_minute_loads_average_to_near_the_integrated_ones(day):
    five, hourly = read(f"pal/{day}pal.csv"), read(f"palIntegrated/{day}palIntegrated.csv")
    assert five.values.sum() == approx(hourly.values.sum(), rel=0.002)
    # The ISO's readings trail its integrated load by some minutes, but by far less than an hour.
    ours, theirs = five.values.sum(axis=1), hourly.values.sum(axis=1)
    assert abs(ours - theirs).mean() < abs(np.diff(theirs)).mean() / 4


def test_real_time_prices_are_weighted_by_the_interval_that_each_ends():
    stamps = [f"00:{minute:02}:00,10" for minute in range(5, 60, 5)] + ["00:56:00,70", "01:00:00,-5"]
    series = written(
        "Time Stamp,Name,LBMP ($/MWHr)\n" + "".join(f"06/01/2017 {s.replace(',', ',WEST,')}\n" for s in stamps)
    )
    assert series.columns == (("realtime_price", "West"),)
    assert series.values[:, 0] == approx([(55 * 10 + 70 - 4 * 5) / 60])


def test_real_time_prices_cross_the_november_change_by_row_order():
    ends = pd.date_range("2017-11-05 00:05", periods=48, freq="5min", tz="America/New_York")
    rows = [f"{end:%m/%d/%Y %H:%M:%S},WEST,{index // 12}\n" for index, end in enumerate(ends)]
    rows.insert(27, "11/05/2017 01:18:02,WEST,2\n")
    assert written("Time Stamp,Name,LBMP ($/MWHr)\n" + "".join(rows)).values[:, 0].tolist() == [0, 1, 2, 3]


def test_each_hour_has_its_newest_forecast():
    older, newer = read("isolf/20171104isolf.csv"), read("isolf/20171105isolf.csv")
    both = read("isolf/20171105isolf.csv", "isolf/20171104isolf.csv")
    assert both.values.tolist() == [*older.values[:24].tolist(), *newer.values.tolist()]


def test_a_policy_trains_on_what_the_iso_publishes(store):
    store.data.import_nyiso_study(shared("data/nyiso-study"), "ny")
    names = (
        "pal/{}pal",
        "isolf/{}isolf",
        "damlbmp/{}damlbmp_zone",
        "rtfuelmix/{}rtfuelmix",
        "ExternalLimitsFlows/{}ExternalLimitsFlows",
    )
    store.data.import_nyiso([shared(f"data/nyiso-reports/{name.format(20171122)}.csv") for name in names], "public")
    store.scenarios.create("s", grid="ny", fleet="ny", series="public", observed="public")
    store.jobs.submit("train", "s", name="p", train_size=18)
    assert store.jobs.submit("evaluate", "p", wait=True).summary["records"] == 6
    features = set(store.sql("SELECT feature FROM policy_coefficients").feature)
    assert {"price:PJM", "flow:TOTAL EAST", "generation:Wind", "load_forecast:West", "load:N.Y.C."} < features
    assert "flow:Genese-West" not in features


def month_of_loads(first):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as month:
        for day in (first + timedelta(days=n) for n in range(31)):
            rows = "".join(f'"{day:%m/%d/%Y} {hour:02}:00:00","EDT","WEST",1,{day.day}\n' for hour in range(24))
            month.writestr(
                f"{day:%Y%m%d}palIntegrated.csv", '"Time Stamp","Time Zone","Name","PTID","Integrated Load"\n' + rows
            )
    return content.getvalue()


@pytest.fixture
def site(monkeypatch):
    """A local stand-in for NYISO. Each path's answers are used up in order."""
    monkeypatch.setattr(download, "_PAUSES", (0, 0, 0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append(self.path)
            answer = (server.answers.get(self.path) or [404]).pop(0)
            self.send_response(answer if isinstance(answer, int) else 200)
            self.end_headers()
            self.wfile.write(b"" if isinstance(answer, int) else answer)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.answers, server.url = [], {}, f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_a_download_retries_caches_and_keeps_to_its_dates(store, site, concur, tmp_path):
    july, august = month_of_loads(date(2019, 7, 1)), month_of_loads(date(2019, 8, 1))
    site.answers["/palIntegrated/20190701palIntegrated_csv.zip"] = [503, july[:-40], july]
    site.answers["/palIntegrated/20190801palIntegrated_csv.zip"] = [august]
    command = [
        "import",
        "nyiso",
        "--from",
        "2019-07-30",
        "--to",
        "2019-08-02",
        "--reports",
        "palIntegrated",
        "--name",
        "n",
    ]
    command += ["--site", site.url, "--cache", tmp_path, "--format", "json"]
    assert [concur(store, *command).json[0]["new"] for _ in range(2)] == [True, False]
    assert len(site.asked) == 4
    assert value(store, "SELECT array_agg(value ORDER BY starts_at) FROM series_values")[::24] == [30, 31, 1, 2]


@pytest.mark.parametrize(
    ("answers", "tries", "message"), [([], 1, "404"), ([500] * 9, 4, "500"), ([b"<html>"] * 9, 4, "damaged")]
)
def test_a_download_that_fails_says_why_and_stores_nothing(store, site, tmp_path, answers, tries, message):
    site.answers["/damlbmp/20190701damlbmp_zone_csv.zip"] = list(answers)
    with pytest.raises(InputError, match=f"20190701damlbmp_zone_csv.zip could not be downloaded: .*{message}"):
        store.data.download_nyiso(
            "n", first_day="2019-07-01", last_day="2019-07-01", reports=["damlbmp"], site=site.url, cache=tmp_path
        )
    assert (len(site.asked), store.data.list().empty, list(tmp_path.iterdir())) == (tries, True, [])
