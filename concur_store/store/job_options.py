"""The options of every kind of job. `python -m tests.support.references` writes this file."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Literal, TypedDict


class JobOptions(TypedDict, total=False):
    """The options of `store.jobs.submit`. A share is a fraction, or text such as "20%".

    Attributes:
        ac_check: Also refuse a shift that worsens an AC voltage or rating violation. For evaluate.
        buses: The buses to try, one at a time. Default: all. For headroom.
        cap: Also keep total load under its highest of the season. For headroom.
        carry_state: Start each day from the end of the one before. For day-ahead, uc.
        commitment: basic is the paper's: start-up costs, output limits and ramps. Default: full. For day-ahead, uc.
        curtailment: The shares of its energy that the load may lose. Default: 0,0.25%,0.5%,1%. For headroom.
        epsilon: The bound on the coefficients' L1 norm. Default: 10. For backtest, train.
        features: Groups or single features, such as load,time,price:West. Default: all but time. For backtest, train.
        formulation: kkt is the paper's own, and far slower. It is there to cross-check. Default: convex. For backtest,
            day-ahead, ideal, train.
        gap: Stop the search this close to the bound. Default: 1e-4; 1e-6 for one-hour kkt. For backtest, day-ahead,
            ideal, train, uc.
        guard: How a raw shift becomes a decision. With a lag, or with fleet, the grid is not checked. Default: project.
            For backtest, evaluate.
        horizon: Plan a day at a time, the default, or each month with hindsight, demand charges included. For day-
            ahead, uc.
        idle_batteries: Leave the batteries idle. For uc.
        lag: How many hours old the features and the demand are. NAME=HOURS sets a group or one feature apart, as in
            price=0. Repeatable. Default: 0. For backtest, train.
        look_ahead: With `carry_state`: hours of the next day that steer each day. Default: 24 with batteries, else 0.
            For day-ahead, uc.
        margin: Decide for so much more than the demand that is known. Default: 0. For backtest, train.
        metered: A series of meter readings, site_load:SITE in MW, to set beside the limits. For settle.
        method: How to train it. Default: concur. For backtest, train.
        min_impact: The load does not answer for a limit that carries less than this share of it, such as 3%. For
            headroom.
        movable: With `sites`: how far each may run above or below its share. For headroom.
        outage_rate: The share of hours that units are down, in place of the grid's own: 5%, or coal=8%. Repeatable. For
            headroom.
        outages: Take each unit out in turn, or let units fail at random. Default: all are available. For headroom.
        projects: Instead: a queue, as a table of name, bus and mw. Each is served in turn. For headroom.
        redispatch_limit: How far a unit may move, as a share of its capacity. Default: 1. For backtest, dispatch,
            evaluate, ideal, settle, train.
        relax: Let commitments be fractions, for a lower bound. For day-ahead, uc.
        repair_hours: How long an outage lasts on average, in place of the grid's own. For headroom.
        retrain_every: How often to train again. Default: 30. In days. For backtest.
        seed: For the random split. Default: 0. For backtest, headroom, train.
        sites: Instead: buses that share one load evenly. For headroom.
        solver: piqp, clarabel, highs, scip or gurobi. Default: open solvers. For backtest, day-ahead, dispatch,
            evaluate, ideal, settle, train, uc.
        test_from: The first day to decide on. Required. For backtest.
        threads: For each part, up to its share of the worker's cores. Default: 1. For backtest, day-ahead, dispatch,
            evaluate, ideal, settle, train, uc.
        time_limit: For each part of the job. In seconds. For backtest, day-ahead, dispatch, evaluate, headroom, ideal,
            settle, train, uc.
        train_size: How many random records. Default: 250, or half if there are no more; for a forest, all. For
            backtest, train.
        train_until: Train on the records up to this day: all of them, unless a size is given. For train.
        years: How many random histories of the scenario's hours. Default: 1000. For headroom.
        yes: Go ahead even if it would take over an hour of solving. For headroom.
    """

    ac_check: bool | None
    buses: Sequence[str] | str | None
    cap: Literal["seasonal-peak"] | None
    carry_state: bool | None
    commitment: Literal["full", "basic"] | None
    curtailment: Sequence[float | str] | float | str | None
    epsilon: float | None
    features: Sequence[str] | str | None
    formulation: Literal["convex", "kkt"] | None
    gap: float | str | None
    guard: Literal["project", "paper", "fleet"] | None
    horizon: Literal["day", "month"] | None
    idle_batteries: bool | None
    lag: int | str | Sequence[int | str] | Mapping[str, int] | None
    look_ahead: int | None
    margin: float | str | None
    metered: Sequence[str] | str | None
    method: Literal["follow-price", "constant", "base", "concur", "forest"] | None
    min_impact: float | str | None
    movable: float | str | None
    outage_rate: Sequence[str] | str | None
    outages: Literal["each", "random"] | None
    projects: Sequence[str] | str | None
    redispatch_limit: float | str | None
    relax: bool | None
    repair_hours: float | None
    retrain_every: int | None
    seed: int | None
    sites: Sequence[str] | str | None
    solver: str | None
    test_from: date | str | None
    threads: int | None
    time_limit: float | None
    train_size: int | None
    train_until: date | str | None
    years: int | None
    yes: bool | None
