"""A three-bus MATPOWER case of our own, as text that tests can vary."""

CASE = """\
function mpc = three
% Three buses in a ring. Año: 2026
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	10	3	0	0	0	0	1	1	0	230	1	1.1	0.9;
	20	2	40	8	0	0	1	1	0	230	1	1.1	0.9;
	35	1	110.5	20	0	0	1	1	0	230	1	1.1	0.9;
];
mpc.gen = [
	10	100	0	Inf	-Inf	1	100	1	200	10;
	20	0	0	50	-50	1	100	1	80	0;
];
mpc.branch = [
	10	20	0.01	0.1	0	0	0	0	0	0	1	-360	360;
	20	35	0.02	0.2	0	90	0	0	0.98	3	1	-360	360;
	10	35	0.03	0.3	0	70	0	0	0	0	1	-360	360;
];
mpc.gencost = [
	2	500	50	3	0.01	20	100;
	2	0	0	2	35	0	0;
];
"""


def changed(old, new, text=CASE):
    assert text.count(old) == 1, old
    return text.replace(old, new)
