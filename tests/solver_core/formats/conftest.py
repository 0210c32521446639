import copy

import pytest


@pytest.fixture(scope="session")
def ring():
    import pandapower as pp

    from tests.solver_core.formats.tools import add_cable, add_transformer

    net = pp.create_empty_network(add_stdtypes=False)
    pp.create_bus(net, 110, index=9)
    pp.create_buses(net, 4, 20, index=range(4))
    pp.create_ext_grid(net, 9, vm_pu=1.02, s_sc_max_mva=2000, rx_max=0.2)
    add_transformer(net, 9, 0, shift_degree=150, pfe_kw=0, i0_percent=0)
    for start, end in ((0, 1), (1, 2), (2, 3), (0, 3)):
        add_cable(net, start, end)
    pp.create_switch(net, 1, 1, "l")
    pp.create_switch(net, 2, 2, "l")
    pp.create_switch(net, 3, 3, "l", closed=False)
    pp.create_loads(net, [1, 2, 3], p_mw=[1.0, 0.5, 2.0], q_mvar=0.3)
    return net


@pytest.fixture
def net(ring):
    """Bus 9 at 110 kV feeds the 20 kV cable ring 0-1-2-3, whose line 3 is open at bus 3 by switch 2."""
    return copy.deepcopy(ring)
