"""The command that lists refused records, and sends them again."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from ....core.base.errors import InputError, SeedstreamError
from ...notes import printable, say
from ..flags.groups import command, flag, pick, refuse
from ..flags.kafka import DECODING_FLAGS, KAFKA_LETTERS, reading
from ..output import print_json

if TYPE_CHECKING:
    from ....streams.kafka import KafkaSettings


@command(
    flag("--resend", is_flag=True, help="Send those that now give events to their topics again."),
    flag("--to", metavar="TOPIC", help="Send them here instead, as when others read their topic."),
    flag("--json", is_flag=True, help="Print a line of JSON for each letter."),
    KAFKA_LETTERS,
)
def dead_letters(resend: bool, to: str | None, json: bool, kafka: KafkaSettings | None) -> None:
    """List the records that a service refused, or send them again.

    With --resend, give the flags that the service now reads records with. Those that would be
    refused again stay, and are listed. The others take effect after all that their topic holds.

    \b
    seedstream dead-letters --kafka 127.0.0.1:9092 --topic events
    seedstream dead-letters --kafka 127.0.0.1:9092 --topic events --resend --ignore-unknown-fields
    """
    from ....streams.kafka import inspection
    from ....streams.kafka.settings import check_topic

    settings = reading(kafka)
    if not resend:
        given = pick(click.get_current_context().params, DECODING_FLAGS)
        given.pop("mapping", None)  # It may name the topics.
        refuse({"to": to} | given, "without --resend")
    if to is not None:
        check_topic(to, "to")
        if to == settings.dead_letters:
            raise InputError("must not be the dead-letter topic", "to")
    stored = inspection.letters(settings)
    left = list(inspection.resend(settings, stored, to)) if resend and stored else stored
    for record, reason, _ in left:
        if json:
            value = None if record.value is None else record.value.decode(errors="backslashreplace")
            origin = {"topic": record.topic, "partition": record.partition, "offset": record.offset}
            print_json(origin | {"reason": reason, "value": value})
        else:
            click.echo(printable(f"{record.origin}  {reason}"))
    if not resend:
        say(f"Dead letters in {settings.dead_letters}: {len(left):,}.")
        return
    say(f"Sent again: {len(stored) - len(left):,}.")
    if left:
        raise SeedstreamError(
            f"{len(left):,} would be refused again, and stay in {settings.dead_letters}. If the "
            "service would take them, give this command its --mapping or --ignore-unknown-fields"
        )
