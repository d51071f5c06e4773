"""Write a network as a SPICE netlist, for `ngspice -b FILE`."""

from mppwatch_tools.lab.ribbons.network import CONNECTOR_OHM, Network

_SWEEP_STEPS = 500


def netlist(network: Network) -> str:
    cell, top_v = network.sub_cell, network.v_oc_bound
    lines = [
        f"mppwatch ribbons: {network.description}",
        ".options temp=25 tnom=25 reltol=1e-5",
        f".model diffusion D(is={cell.saturation_current:.9g} n={cell.ideality:g})",
        f".model recombination D(is={cell.recombination_current:.9g} n={2 * cell.ideality:g})",
        ".subckt subcell front rear",
        f"Ilight front junction {cell.photocurrent:.9g}",
        "D1 junction front diffusion",
        "D2 junction front recombination",
        f"Rshunt junction front {cell.resistance_shunt:.9g}",
        f"Rseries junction rear {cell.resistance_series:.9g}",
        ".ends",
        *(f"X{front} n{front} n{front + network.width} subcell" for front in network.fronts),
        "* Front and rear grids, then ribbons. A cut ribbon is left out.",
        *(f"R{low}_{high} n{low} n{high} {ohm:.9g}" for low, high, ohm in network.resistors()),
        f"Rminus 0 n0 {CONNECTOR_OHM:g}",
        f"Rplus n{network.last_node} plus {CONNECTOR_OHM:g}",
        "Vload plus 0 0",
        f".dc Vload 0 {top_v:.9g} {top_v / _SWEEP_STEPS:.9g}",
        ".save v(plus) i(Vload)",
        ".meas dc i_sc max i(Vload)",
        ".meas dc v_oc when i(Vload)=0",
        ".meas dc p_mp max par('v(plus)*i(Vload)')",
        ".end",
    ]
    return "\n".join(lines) + "\n"
