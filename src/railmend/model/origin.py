"""What a problem was made from, so that its plans can be given in the same terms."""

from collections.abc import Sequence

from railmend.model.guide import Guide


class Origin:
    """The base of all origins: a scenario, an SBB instance, or a file in Railmend's own format.

    Each answer here is the one for a source that says nothing beyond the problem itself.
    """

    @property
    def title(self) -> str:
        """The name that the user has given the source, if any."""
        return ""

    @property
    def train_count(self) -> int | None:
        """How many trains people would count, where that is not the problem's own number."""
        return None

    @property
    def cost_unit(self) -> str:
        """What the costs count, such as weighted minutes."""
        return ""

    @property
    def notes(self) -> Sequence[str]:
        """What had to be assumed in making the problem, in sentences for the user."""
        return ()

    @property
    def guide(self) -> Guide | None:
        """Operation points and control zones, for the methods that can use them."""
        return None
