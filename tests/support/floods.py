"""Inputs that fill a route's limit with faults, and work that one token can ask for."""

import json

from support.bots import MARKET

MIB = 2**20
SOUND = b'"units":[{"id":"G","max_mw":1}],"loads":[{"id":"L","mw":1}]'


def filled(head, item, tail, size):
    """`item` repeated between `head` and `tail`, up to `size` bytes. `%x` in it counts up."""
    room = size - len(head) - len(tail)
    if b"%x" not in item:
        return head + b",".join([item] * (room // (len(item) + 1))) + tail
    return head + b",".join(item % n for n in range(room // (len(item % 0xFFFFFF) + 1))) + tail


def bid_of(step, count=100, asset=b"Coal"):
    return b'{"asset":"%s","session":1,"steps":[%s]}' % (asset, b",".join([step] * count))


def _bids(item, tail=b"]}"):
    return lambda size: filled(b'{"bids":[', item, tail, size)


def _between(head, item, tail):
    return lambda size: filled(head, item, tail, size)


def _breaches(size):
    bid = bid_of(b'{"mw":1,"price":-9999}', 1)
    return b'{"bids":[%s]}' % b",".join([bid] * min(20_000, size // (len(bid) + 2)))


# Each makes a body of a given size, and has words that its refusal must hold.
BIDS = {
    "steps that are all `{}`": (_bids(bid_of(b"{}")), "steps[1].mw): this key is required"),
    "one endless list of steps": (
        _between(b'{"bids":[{"asset":"Coal","session":1,"steps":[', b"{}", b"]}]}"),
        "Use at most 100",
    ),
    "bids that are all `0`": (_bids(b"0"), "Use at most 20,000"),
    "unknown keys": (_between(b'{"bids":[],', b'"k%x":0', b"}"), "k0: unknown key"),
    "unknown keys in one step": (
        _between(b'{"bids":[{"asset":"Coal","session":1,"steps":[{', b'"k%x":0', b"}]}]}"),
        "steps[1].k0",
    ),
    "a huge value under an unknown key": (_between(b'{"bids":[],"x":[', b"{}", b"]}"), "x: unk"),
    "a huge list in place of a name": (_between(b'{"bids":[{"asset":[', b"[]", b"]}]}"), "string"),
    "text in place of numbers": (_bids(bid_of(b'{"mw":"1"}')), "should be a valid number"),
    "20,000 breaches of the rules": (_breaches, "the price -9999 is out of range"),
    "a breach in every step": (_bids(bid_of(b'{"mw":1}')), "more than your assets can have"),
    "one fault, at the very end": (
        _bids(bid_of(b'{"mw":1,"price":20}'), b",0]}"),
        "should be an object",
    ),
    "cut short": (_bids(bid_of(b'{"mw":1,"price":20}'), b""), "Invalid JSON: EOF"),
}
_UNIT = b'{"id":"G%x","max_mw":1,"blocks":[' + b",".join([b"{}"] * 100) + b"]}"
SCENARIOS = {
    "units that are all `{}`": (_between(b'{"units":[', b"{}", b"]}"), "Use at most 50,000"),
    "blocks that are all `{}`": (_between(b'{"units":[', _UNIT, b"]}"), "this key is required"),
    "unknown keys": (_between(b"{" + SOUND + b",", b'"k%x":0', b"}"), "k0: unknown key"),
    "one key over and over": (_between(b"{" + SOUND + b",", b'"seed":1', b"}"), "Give each key"),
    "an endless profile": (
        _between(b"{" + SOUND + b',"profiles":{"p":[', b"0.5", b"]}}"),
        "Use at most 200,000",
    ),
    "profiles of text": (
        _between(b'{"profiles":{', b'"p%x":[' + b",".join([b'""'] * 999) + b"]", b"}}"),
        "should be a valid number",
    ),
}


def large_market(units=200):
    """Its participant Big can make sound bids of several MiB."""
    own = [{"id": f"U{n}", "owner": "Big", "max_mw": 100} for n in range(units)]
    return {
        "sessions": 100,
        "rules": {"max_steps": 8},
        "units": own,
        "loads": [{"id": "Town", "mw": 500}],
    }


def large_bids(price, units=200):
    """0.2 MB for each ten units."""
    steps = json.dumps([{"mw": 1, "price": price + n} for n in range(8)], separators=(",", ":"))
    bids = (
        f'{{"asset":"U{unit}","session":{session},"steps":{steps}}}'
        for unit in range(units)
        for session in range(1, 101)
    )
    return f'{{"bids":[{",".join(bids)}]}}'.encode()


ADVISED = {**MARKET, "sessions": 24}
RIVALS = {
    "rivals": [
        {
            "steps": [
                {"mw": 2 + n / 7, "price": 10 + n / 3 + step, "indivisible": step == 0}
                for step in range(10)
            ]
        }
        for n in range(20)
    ]
}
