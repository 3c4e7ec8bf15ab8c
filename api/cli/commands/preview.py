"""The command that shows what a topic's records would do."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from ....core.base.errors import InputError
from ...notes import printable, report_load
from ..flags.groups import command, flag
from ..flags.kafka import KAFKA_PREVIEW, reading
from ..output import print_json

if TYPE_CHECKING:
    from ....streams.kafka import KafkaSettings


@command(
    flag("--limit", "-n", type=int, default=20, help="Records of each topic (default 20)."),
    flag("--json", is_flag=True, help="Print a line of JSON for each record."),
    KAFKA_PREVIEW,
)
def preview(limit: int, json: bool, kafka: KafkaSettings | None) -> None:
    """Show the events that a topic's first records would give.

    It takes the flags that `serve` reads records with, and changes nothing.

    \b
    seedstream preview --kafka 127.0.0.1:9092 --topic shop.public.follows --mapping shop.toml
    """
    if limit < 1:
        raise InputError(f"must be 1 or more, not {limit}", "limit")
    from ....streams.codec import encode_events
    from ....streams.kafka import inspection

    outcomes, doubts = inspection.preview(reading(kafka), limit)
    for outcome in outcomes:
        if json:
            print_json(outcome)
            continue
        lines = [encode_events([event], "json")[1:-1].decode() for event in outcome.events]
        nothing = "no event" if outcome.refused is None else f"refused: {outcome.refused}"
        for line in lines or [nothing]:
            click.echo(printable(f"{outcome.topic}/{outcome.partition}/{outcome.offset}  {line}"))
    events = sum(len(outcome.events) for outcome in outcomes)
    refused = sum(outcome.refused is not None for outcome in outcomes)
    report_load([f"Records: {len(outcomes):,}. Events: {events:,}. Refused: {refused:,}."], doubts)
