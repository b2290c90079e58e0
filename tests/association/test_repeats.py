from leonav import Observation
from leonav.association.repeats import Repeats


def carrier(first_s, first_hz):
    return [Observation(first_s + n, first_hz - 1.7 * n, sigma_hz=0.006) for n in range(20)]


def passed(*passes):
    repeats = Repeats()
    out = [new for rows in passes for one in rows for new in repeats.push(one)] + repeats.finish()
    return sum(isinstance(one, Observation) for one in out)


def test_a_like_pass_of_a_carrier_is_no_repeat_and_the_same_rows_are():
    first = carrier(0, 137_290_000.11)
    assert passed(first, carrier(6000, 137_290_000.14)) == 40
    assert passed(first, first) == 20
