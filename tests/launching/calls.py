"""What a test can see of counted.py: where its ranks wait, and how much it has done again."""

import collections
from pathlib import Path

SOURCE = Path(__file__).with_name("counted.py").read_text()
KEYS, ROUNDS = 180, 8
PRINTED = [f"round {number} of {KEYS}" for number in range(1, ROUNDS + 1)]


def expected_bytes():
    """Each key gets two terms, so their order cannot matter."""
    state = [float(key) for key in range(KEYS)]
    for round in range(1, ROUNDS + 1):
        new = [0.0] * KEYS
        for key, value in enumerate(state):
            new[(7 * key + 1) % KEYS] += value / 3
            new[(key + 11) % KEYS] += value * 0.7 + round
        state = new
    return "".join(f"{key} {value.hex()}\n" for key, value in enumerate(state)).encode()


class Calls:
    def __init__(self, folder, *held_rounds):
        self._folder = folder
        self._may_repeat = collections.Counter()
        (folder / "held").mkdir()
        for round in held_rounds:
            (folder / f"hold-{round}").touch()

    def _noted(self, what):
        lines = map(str.split, (self._folder / "calls").read_text().splitlines())
        return [(int(r), int(block), site) for word, r, block, site in lines if word == what]

    def all_held(self, round, ranks):
        return len(list(self._folder.glob(f"held/{round}-*"))) == ranks

    def expect_again(self, round, lost=()):
        """Before a strike in the hold: the unfinished blocks, and those that `lost` hosts did."""
        kept = {block for r, block, site in self._noted("ended") if r == round and site not in lost}
        begun = {block for r, block, _ in self._noted("began") if r == round}
        assert kept, "no block has finished, so there is nothing to prove"
        self._may_repeat.update((round, block) for block in begun - kept)

    def release(self, round):
        (self._folder / f"hold-{round}").unlink()

    def repeated(self):
        """By round and block, the calls beyond the first."""
        calls = collections.Counter((round, block) for round, block, _ in self._noted("began"))
        return calls - collections.Counter(set(calls))

    def check_output(self):
        assert (self._folder / "out").read_bytes() == expected_bytes()
        assert [path.name for path in self._folder.glob("*out*") if path.suffix != ".out"] == [
            "out"
        ]

    def check(self):
        """The bytes are right, and nothing was done again but what `expect_again` has allowed."""
        self.check_output()
        assert self.repeated(), "the strike has interrupted nothing"
        assert not self.repeated() - self._may_repeat

    def check_one_stage(self, times=1):
        """The same after strikes by exchange, which can have hit any part of a stage."""
        self.check_output()
        assert len({round for round, _ in self.repeated()}) <= times
        assert max(self.repeated().values(), default=0) <= times
