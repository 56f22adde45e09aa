import pytest

from oxitel.benchmarks.chain import IMPORTS, garbage_bytes, heap_bytes, run_on_micropython, typical_samples


def test_the_chain_fits_its_heap_and_does_not_grow(webassembly):
    early, late = heap_bytes(False, (48, 240))
    assert 2 * 512 * 2 < early <= 37 * 1024
    assert late <= early + 256


def test_so_it_does_with_motion(webassembly):
    assert heap_bytes(True)[0] <= 58 * 1024


@pytest.mark.parametrize("path", ["viper32", "ulab"])
def test_its_garbage_is_within_the_budget(path, webassembly, micropython_32):
    assert 0 < garbage_bytes(path) <= 80_000


@pytest.mark.parametrize("options", [{}, {"beat_detector": "filter_bank", "ratio_method": "rms"}])
def test_it_runs_and_restarts_in_a_heap_with_no_hole_over_640_bytes(options, micropython_32):
    program = f"""
oximeter = Chain(**{options})
feeder = Feeder(oximeter, light + bytes(2400))
def fragment(pins):
    try:
        for index in range(len(pins)):
            pins[index] = bytes(600)
    except MemoryError:
        pass
    for index in range(200, 600, 2):
        pins[index] = None
    gc.collect()
def fits(size):
    try:
        return bool(bytearray(size))
    except MemoryError:
        return False
pins = [None] * 20_000
fragment(pins)
print(fits(700))
for _ in range(100):
    print(feeder.second()[0])
"""
    has_a_larger_hole, *statuses = run_on_micropython("viper32", [IMPORTS, program], typical_samples(False))
    assert has_a_larger_hole == "False"
    assert [statuses[second] for second in (47, 49, 97)] == ["ok", "no_finger", "ok"]
