"""Settle what only a whole file can tell, such as its decimal mark, while reading it batch by batch."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from threading import Lock
from typing import Generic, TypeVar

Seen = TypeVar("Seen")
Subject = TypeVar("Subject")
Answer = TypeVar("Answer")


class Inference(Generic[Seen, Subject, Answer]):
    """Each batch goes by its own evidence. Only if the whole file then says otherwise is it read again."""

    def __init__(
        self, nothing: Seen, add: Callable[[Seen, Seen], Seen], decide: Callable[[Seen], Mapping[Subject, Answer]]
    ) -> None:
        self.evidence = nothing
        self.settled: Mapping[Subject, Answer] | None = None
        self._nothing, self._add, self._decide = nothing, add, decide
        self._assumed: dict[Subject, set[Answer]] = defaultdict(set)
        self._lock = Lock()

    def answer(self, evidence: Seen) -> Mapping[Subject, Answer]:
        if self.settled is not None:
            return self.settled
        answers = self._decide(evidence)
        with self._lock:
            self.evidence = self._add(self.evidence, evidence)
            for subject, answer in answers.items():
                self._assumed[subject].add(answer)
        return answers

    def settle(self) -> bool:
        """Decide on all the evidence. True if every batch had assumed the same."""
        if self.settled is not None:
            return True
        settled = self.settled = self._decide(self.evidence)
        return all(answers == {settled[subject]} for subject, answers in self._assumed.items())

    def forget(self) -> None:
        self.evidence, self.settled = self._nothing, None
        self._assumed.clear()
