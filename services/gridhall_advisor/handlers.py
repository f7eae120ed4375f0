"""The advisor's part of the pipeline: built-in strategies bid, and webhook bots are called."""

from gridhall import stages
from gridhall.market.history import Views
from gridhall_advisor.store import load_webhook, own, request_call
from gridhall_bus.board import Board
from gridhall_bus.commit import Commit
from gridhall_bus.deadlines import open_view
from gridhall_bus.handlers import by_kind
from gridhall_bus.messages import (
    BidForStrategies,
    BotAnswered,
    CallBot,
    RoundOpened,
    StrategiesBid,
)


def on_bid_for_strategies(board: Board, commit: Commit, message: BidForStrategies) -> None:
    experiment, number = message.experiment, message.round
    rnd = board.round(experiment, message.plan)
    strategies = message.lineup.built_in(rnd.market)
    looks_back = any(spec.name != "cost" for spec in strategies.values())
    history = board.history(experiment, number) if looks_back else []
    views = Views(rnd, message.deals, message.units, history)
    offers, memories = stages.strategy_offers(views, strategies, message.memories)
    commit.send(
        StrategiesBid(
            experiment=experiment,
            round=number,
            basis=message.basis,
            offers=offers,
            memories=memories,
        )
    )


def on_round_opened(board: Board, commit: Commit, message: RoundOpened) -> None:
    for name in board.redis.hkeys(own(message.experiment, "webhooks")):
        request_call(board, commit, name.decode(), message.round)


def on_call_bot(board: Board, commit: Commit, message: CallBot) -> None:
    from gridhall_advisor.webhooks import BotFailedError, call

    experiment, number, name = message.experiment, message.round, message.participant
    state, webhook = board.state(experiment), load_webhook(board.redis, experiment, name)
    is_open = state.phase == "open" and state.round == number
    if webhook is None or not is_open or name not in state.lineup.external:
        return
    answer = BotAnswered(experiment=experiment, round=number, participant=name)
    view = open_view(board, state, name).model_dump_json().encode()
    try:
        commit.send(answer.replace(body=call(webhook, f"{experiment}-{number}", view)))
    except BotFailedError as error:
        commit.send(answer.replace(failure=str(error)))


HANDLERS = by_kind(on_bid_for_strategies, on_round_opened, on_call_bot)
