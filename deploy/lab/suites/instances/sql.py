"""The client's table, through a Python database module."""

from __future__ import annotations

from typing import Any

from suites.instances.service import Session


class SqlSession(Session):
    def __init__(self, connection: Any) -> None:
        """The connection must commit each statement."""
        self._connection = connection

    def add(self, number: int) -> None:
        with self._connection.cursor() as cursor:
            cursor.execute("INSERT INTO numbers VALUES (%s)", (number,))

    def numbers(self) -> set[int]:
        with self._connection.cursor() as cursor:
            cursor.execute("SELECT n FROM numbers")
            return {row[0] for row in cursor.fetchall()}

    def close(self) -> None:
        self._connection.close()
