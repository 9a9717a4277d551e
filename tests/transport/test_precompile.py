import numba

from ssdcore.transport.precompile import one_cell


def test_the_stand_in_compiles_the_kernels_that_real_fields_need(solved_example):
    assert numba.typeof(one_cell().tables) == numba.typeof(solved_example("planar").tables)
