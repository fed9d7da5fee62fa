"""A solver in any language, as ``exec:COMMAND`` names it."""

from __future__ import annotations

import re
import shlex
import sys
from collections.abc import Mapping
from typing import Any

from degen.answers.contract import Contract
from degen.errors import Declined, UnknownName
from degen.formats.options import parse_options, split_at_commas
from degen.model.problem import Notes, Problem
from degen.model.watching import WatchedProblem
from degen.numerics.arrays import Array
from degen.running import workers
from degen.running.channel import MARK, Channel
from degen.running.protocol import (
    HELLO,
    KEYWORDS,
    Exchange,
    Greeting,
    Malformed,
    options_line,
    read_greeting,
)
from degen.running.wrappers import Failure, Reply

PREFIX = "exec:"
AFTER_A_HANG = (
    f"expected a request, '{MARK}claim', or '{MARK}problem' after that; each must end its line "
    "and be flushed"
)
# A program may take this long to start and ask for a problem. MATLAB needs tens of seconds.
STARTING_SECONDS = 60.0
# A command may have brackets of its own, so only name=value in the last ones are options.
_OPTIONS = re.compile(r"(.*)\[(\s*[\w-]+\s*=[^\[\]]*)\]", re.S)


def _ended(code: int | None) -> str:
    return "it closed its output" if code is None else f"the process ended with code {code}"


class Program:
    """It stays alive between runs, and is started again after it has ended or erred."""

    def __init__(self, spec: str, folder: str) -> None:
        if sys.platform == "win32":
            raise ValueError("exec: needs Linux or macOS")
        command, self._folder = spec.removeprefix(PREFIX).strip(), folder
        self._options: dict[str, Any] = {}
        if match := _OPTIONS.fullmatch(command):
            command, self._options = match[1], parse_options(split_at_commas(match[2]))
        try:
            self._command = shlex.split(command)
        except ValueError as error:
            raise ValueError(f"cannot read the command {command!r}: {error}") from None
        if not self._command:
            raise ValueError("give a command after exec:, as in exec:./solver")
        self._channel: Channel | None = None
        self._greeting = self._start()
        self.contract = self._greeting.contract
        for name in self._options.keys() - self._greeting.options:
            hint = "A program lists its options in its contract, as options=a,b"
            raise UnknownName("option", name, self._greeting.options, hint)
        for options in (self._options, *self.contract.variants):
            options_line(options)

    @property
    def degen_contract(self) -> Contract:
        return self.contract

    def _start(self) -> Greeting:
        name, expected = shlex.join(self._command), f"'{MARK}{HELLO}'"
        try:
            channel = Channel(self._command, self._folder, KEYWORDS)
        except OSError as error:
            hint = "; write ./ before a program in this folder" * ("/" not in self._command[0])
            raise ValueError(f"cannot run {name}: {error.strerror}{hint}") from None
        try:
            greeting, expected = (
                read_greeting(channel.receive(STARTING_SECONDS)),
                f"'{MARK}problem'",
            )
            if (message := channel.receive(STARTING_SECONDS)) != "problem":
                raise Malformed(expected, message)
        except EOFError:
            why = f"expected {expected}, but {_ended(channel.exit_code())}"
        except TimeoutError:
            why = f"expected {expected} within {STARTING_SECONDS:g} s; end each line and flush it"
        except ValueError as error:
            why = str(error)
        else:
            self._channel = channel
            return greeting
        channel.close()
        printed = f"\nIt printed: {channel.printed}" * bool(channel.printed)
        raise ValueError(f"cannot start the solver {name}: {why}{printed}")

    def close(self) -> None:
        if self._channel:
            self._channel.close()
        self._channel = None

    def takes(self, keyword: str) -> bool:
        return keyword in self._greeting.options

    def get_ready(self) -> None:
        if self._channel is None:
            self._start()

    def _converse(self, channel: Channel, exchange: Exchange) -> Reply:
        """An answer stands once the program asks for the next problem, or ends without an error."""
        answer: Reply | None = None
        try:
            while isinstance(response := exchange.respond(channel.receive()), str):
                channel.send(response)
            answer = response
            if (message := channel.receive()) != "problem":
                raise Malformed(f"'{MARK}problem' after the claim", message)
            return answer
        except Malformed as error:
            failure = Failure("crash", f"it broke the protocol: {error}")
        except EOFError:
            code = channel.exit_code()
            when = "after its claim" if answer else f"where '{MARK}claim' was expected"
            failure = Failure("died", f"{_ended(code)} {when}")
            if answer and (code == 0 or answer.failure):
                self.close()
                return answer
        self.close()
        return Reply(failure=failure)

    def _solve(
        self, problem: WatchedProblem, x0: Array, y0: Array, options: Mapping[str, Any]
    ) -> Reply:
        try:
            with workers.uncounted():
                self.get_ready()
                exchange = Exchange(problem, self._greeting)
                statement = exchange.statement(x0, y0) + options_line(self._options | dict(options))
        except Declined as refusal:
            return Reply(failure=Failure("declined", str(refusal)))
        assert self._channel is not None
        try:
            self._channel.send(statement)
            return self._converse(self._channel, exchange)
        except BaseException:
            self.close()  # It is in the middle of a problem.
            raise

    def reply(
        self,
        problem: WatchedProblem,
        x0: Array,
        y0: Array,
        variant: int,
        more: Mapping[str, Any],
        *,
        twice: bool,
    ) -> Reply:
        """As `Wrapper.reply`."""
        options = {**self.contract.options(variant), **more}
        reply = self._solve(problem, x0, y0, options)
        return self._solve(problem, x0, y0, options) if twice and not reply.failure else reply

    def __call__(self, problem: Problem, x0: Array, y0: Array) -> Any:
        watched = WatchedProblem.of(problem.evaluator, Notes())
        return self.reply(watched, x0, y0, 0, {}, twice=False).value()
