from controller.head.uncut_pipe import UncutPipe


def test_a_band_goes_with_the_pipes_that_it_touches():
    piece = UncutPipe(exit_mm=500)
    piece.front_mm = 230
    piece.mark_suspect(40, "a leak")
    piece.front_mm = 900
    cuts = [[(b.from_mm, b.to_mm) for b in piece.cut(100).bands] for _ in range(4)]
    assert cuts == [[], [(87, 100)], [(0, 33)], []]
