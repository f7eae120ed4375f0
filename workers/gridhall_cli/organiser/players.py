"""Who plays each participant: seats, tokens and webhooks."""

from typing import Annotated
from urllib.parse import quote

import typer

from gridhall.errors import InputError
from gridhall_cli.organiser.desk import Desk, ParticipantArgument


def seat(
    desk: Desk,
    participant: ParticipantArgument,
    player: Annotated[
        str,
        typer.Argument(
            metavar="PLAYER",
            help="`external` for a person or a bot, or a strategy's name.",
        ),
    ],
    pairs: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[KEY=VALUE]...",
            help="The strategy's settings: markup=0.2, or a plugin's params={price=12}.",
        ),
    ] = None,
) -> None:
    """Hand a participant to a person, a bot or a strategy."""
    strategy = None
    if player != "external":
        from gridhall.formats.scenario.settings import parse_settings

        strategy = parse_settings(pairs or []) | {"name": player}
    elif pairs:
        raise InputError("only a strategy has settings. Remove them.")
    desk.show(desk.send("PUT", "/seats", {"participant": participant, "strategy": strategy}))
    if strategy:
        desk.say(f"The {player} strategy now plays {participant}.")
    else:
        cure = "`gridhall experiment token issue` gives it a join link."
        desk.say(f"A person or a bot now plays {participant}. {cure}")


def issue_token(
    desk: Desk,
    participant: Annotated[
        str | None,
        typer.Argument(metavar="[PARTICIPANT]", help="Without one, it shows only what is public."),
    ] = None,
) -> None:
    """Make a new token and print its link. Older tokens keep working."""
    issued = desk.send("POST", "/tokens", {"participant": participant})
    issued["link"] = desk.link(issued["token"], "team" if participant else "projector")
    desk.show(issued)
    desk.say(f"Token {issued['id']} for {participant or 'a viewer'}, shown only now:")
    desk.say(issued["link"])


def list_tokens(desk: Desk) -> None:
    """List the tokens' ids. The tokens themselves are not kept."""
    desk.table("Tokens", desk.show(desk.get("/tokens"))["tokens"])


def revoke_token(
    desk: Desk, token_id: Annotated[str, typer.Argument(metavar="ID", help="The token's id.")]
) -> None:
    """Stop a token from working, at once."""
    if not (token_id.isalnum() and len(token_id) <= 16):
        # It may be the token itself, which must not go into a URL and so into a proxy's log.
        raise InputError("that is not a token's id. `gridhall experiment token list` shows them.")
    revoked = desk.show(desk.send("DELETE", f"/tokens/{quote(token_id)}"))
    desk.say(f"Revoked token {revoked['id']} of {revoked['participant'] or 'a viewer'}.")


def add_webhook(
    desk: Desk,
    participant: ParticipantArgument,
    bot_url: Annotated[str, typer.Argument(metavar="BOT_URL", help="As the server reaches it.")],
    timeout: Annotated[float, typer.Option(metavar="SECONDS", help="For each call.")] = 10,
) -> None:
    """Have a bot called in every round, starting with the open one."""
    body = {"participant": participant, "url": bot_url, "timeout_seconds": timeout}
    added = desk.show(desk.send("PUT", "/webhooks", body, "advisor"))
    desk.say(f"{added['url']} now bids for {participant}. Its signing secret, shown only now:")
    desk.say(added["secret"])


def list_webhooks(desk: Desk) -> None:
    """List the bots that are called."""
    desk.table("Webhooks", desk.show(desk.get("/webhooks", "advisor"))["webhooks"])


def remove_webhook(desk: Desk, participant: ParticipantArgument) -> None:
    """Stop calling a participant's bot."""
    gone = desk.show(desk.send("DELETE", "/webhooks", service="advisor", participant=participant))
    desk.say(f"{gone['url']} no longer bids for {participant}.")
