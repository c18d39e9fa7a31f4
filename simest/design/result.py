"""The verb `search_designs`, and what it returns."""

from typing import TYPE_CHECKING, Any

from simest.design import search
from simest.presentation.result import Result

if TYPE_CHECKING:
    from simest.presentation.summary import Summary


class Search(Result, search.Search):
    """Survey designs, ranked within a budget. Made by `search_designs`."""

    def summary(self) -> "Summary[Any]":
        from simest.design.report.search import SearchSummary

        return SearchSummary(self)


search_designs = Search.returned_by(search.search_designs)
