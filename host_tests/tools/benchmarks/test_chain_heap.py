from oxitel.benchmarks.chain import heap_bytes


def test_the_chain_fits_its_heap_and_does_not_grow(webassembly):
    early, late = heap_bytes(False, (48, 240))
    assert 2 * 512 * 2 < early <= 33 * 1024
    assert late <= early + 256


def test_so_it_does_with_motion(webassembly):
    assert heap_bytes(True)[0] <= 52 * 1024
