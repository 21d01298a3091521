"""What an order owes follows from its pipes and their last verdicts, however the news came."""

from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st

from controller.records import Checkpoint, Item, Pipe, is_good
from controller.tally import Tally
from models.order import Order, OrderLine
from tests.controller.short import RECIPE

LINE = OrderLine(recipe=RECIPE, pipes=5, length_mm=100)
ORDER = Order(lines=(LINE, LINE), remake=True)
BLANK = Checkpoint(0, 0, (), True, 11, 0, 0, 0, 0, None)


def pipe(number, item=0, suspect=False):
    return Pipe(0, number, item, "quick", 100, suspect, ())


@given(
    st.lists(st.tuples(st.integers(0, 1), st.booleans()), min_size=1, max_size=6),
    st.lists(st.tuples(st.integers(0, 5), st.sampled_from(["pass", "fail", "recall"]))),
)
def test_the_good_pipes_are_those_that_the_last_word_calls_good(cuts, news):
    pipes = [pipe(number, *cut) for number, cut in enumerate(cuts, 1)]
    tally, verdicts, recalled = Tally.of(ORDER, None), {}, set()
    for each in pipes:
        tally = tally.cut(each)
    for index, word in news:
        each = pipes[index % len(pipes)]
        tally = Tally.of(ORDER, tally.into(BLANK))
        if word == "recall":
            tally, recalled = tally.doubted(each.number, each.line), recalled | {each.number}
        else:
            tally, verdicts[each.number] = tally.inspected(each, word), word
    good = [
        p.line for p in pipes if is_good(p.suspect or p.number in recalled, verdicts.get(p.number))
    ]
    assert [item.good for item in tally.items] == [good.count(0), good.count(1)]


def test_a_suspect_pipe_that_an_older_release_only_counted_is_passed_once():
    items = Item(5, None, None, made=3, good=1), Item(5, None, None)
    tally = Tally.of(ORDER, replace(BLANK, pipes_made=3, items=items))
    for _ in range(2):
        tally = tally.inspected(pipe(2, suspect=True), "pass")
    assert tally.items[0].good == 2
