"""The registry's part of the pipeline: fix a round's contracts, and run the bilateral auction."""

from gridhall.bilateral.contracts import round_deals
from gridhall.bilateral.loop import open_auction, respond
from gridhall_bus.board import Board
from gridhall_bus.commit import Commit
from gridhall_bus.connection import key
from gridhall_bus.handlers import by_kind
from gridhall_bus.messages import (
    AuctionEnded,
    ContractsFixed,
    GateClosed,
    MatricesReviewed,
    ReviewMatrices,
)


def on_gate_closed(board: Board, commit: Commit, message: GateClosed) -> None:
    experiment, number, plan = message.experiment, message.round, message.plan
    rnd, agreed = board.round(experiment, plan), board.agreed(experiment)
    contracts = round_deals(rnd, agreed)
    for contract in agreed:
        if contract.last_round == number:
            commit.do("HDEL", key("registry", experiment, "agreed"), contract.id)
    commit.emit("contracts_fixed", number)
    commit.send(ContractsFixed(experiment=experiment, round=number, contracts=contracts))
    if plan.rules.design == "bilateral":
        proposals = (open_auction(rnd, contracts, part) for part in rnd.market.slices)
        commit.send(
            *(
                ReviewMatrices(experiment=experiment, round=number, plan=plan, proposal=proposal)
                for proposal in proposals
            )
        )


def on_matrices_reviewed(board: Board, commit: Commit, message: MatricesReviewed) -> None:
    """Secure sessions go on to the operator at once. The others go round again."""
    experiment, number, plan = message.experiment, message.round, message.plan
    result, proposal = respond(board.round(experiment, plan), message.review)
    if len(result.sessions):
        sessions = (result.sessions.session + 1).tolist()
        commit.emit("auction_ended", number, sessions=sessions, iterations=message.review.iteration)
        commit.send(AuctionEnded(experiment=experiment, round=number, result=result))
    if proposal is not None:
        again = ReviewMatrices(experiment=experiment, round=number, plan=plan, proposal=proposal)
        commit.send(again)


HANDLERS = by_kind(on_gate_closed, on_matrices_reviewed)
