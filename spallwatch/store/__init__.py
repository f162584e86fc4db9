"""Jobs and measuring points in Redis. No other package knows a key; docs/develop.md lists them."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from spallwatch.store.store import Store

__all__ = ["Store"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name != "Store":
            raise AttributeError(f"module 'spallwatch.store' has no attribute {name!r}")
        from spallwatch.store.store import Store

        return Store
