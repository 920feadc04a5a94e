"""HistoryRead through a real client, and histories made for a test."""

import sqlite3
from contextlib import closing
from datetime import UTC, datetime

from asyncua import ua

from opcbridge.history import database
from opcbridge.history.samples import Batch
from opcbridge.history.writer import Writer
from tests.support.gateway import plant_id, shown
from tests.support.ua_stack import service
from tests.support.waiting import until

LONG_AGO = datetime(2000, 1, 1, tzinfo=UTC)
FAR_AHEAD = datetime(2200, 1, 1, tzinfo=UTC)


def raw(start=LONG_AGO, end=FAR_AHEAD, count=0, bounds=False, modified=False):
    unspecified = ua.get_win_epoch()
    return ua.ReadRawModifiedDetails(
        modified, start or unspecified, end or unspecified, count, bounds
    )


async def read_page(
    client, path, details, point=None, release=False, times=ua.TimestampsToReturn.Both, **item
):
    wanted = ua.HistoryReadValueId(plant_id(path), ContinuationPoint=point, **item)
    (result,) = await service(
        client,
        "HistoryRead",
        HistoryReadDetails=details,
        TimestampsToReturn=times,
        ReleaseContinuationPoints=release,
        NodesToRead=[wanted],
    )
    return result


async def read_pages(client, path, details):
    """Each page's DataValues, or each page's events as lists of plain fields."""
    pages, point = [], None
    while point or not pages:
        result = await read_page(client, path, details, point)
        result.StatusCode.check()
        data, point = result.HistoryData, result.ContinuationPoint
        if isinstance(data, ua.HistoryData):
            pages.append(data.DataValues)
        else:
            pages.append([[field.Value for field in each.EventFields] for each in data.Events])
    return pages


async def story(client, path):
    """All of a variable's history: Good values, and the names of other statuses."""
    return [shown(each) for page in await read_pages(client, path, raw()) for each in page]


async def story_reaches(client, path, last):
    async def there():
        so_far = await story(client, path)
        return so_far[-1:] == [last] and so_far

    return await until(there)


def prefill(state, until_time, changes=(), events=()):
    """A history as a gateway leaves it that is killed at `until_time`."""
    db, _ = database.open_for_writing(state / database.FILE_NAME)
    with closing(db):
        writer = Writer(db)
        writer.begin(after_restart=True)
        writer.write(Batch(until_time, changes, events), most_recent=10_000)


def locked(state):
    """While this connection is open, nothing can be written, as on a full disk."""
    db = sqlite3.connect(state / database.FILE_NAME, timeout=30, isolation_level=None)
    db.execute("BEGIN IMMEDIATE")
    return closing(db)
