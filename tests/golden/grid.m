function mpc = grid
% A made-up grid of seven buses, on which one report uses every field.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	1	3	0	0	0	0	1	1	0	110	1	1.1	0.9;
	2	1	10	0	0	0	1	1	0	110	1	1.1	0.9;
	3	1	20	0	0	0	1	1	0	110	1	1.1	0.9;
	4	1	30	0	0	0	1	1	0	110	1	1.1	0.9;
	5	1	15	0	0	0	1	1	0	110	1	1.1	0.9;
	6	1	0	0	0	0	1	1	0	110	1	1.1	0.9;
	7	1	5	0	0	0	1	1	0	110	1	1.1	0.9;
];
mpc.gen = [1	80	0	0	0	1	100	1	100	0];
mpc.branch = [
	1	2	0	0.1	0	0	0	0	0	0	1;
	2	3	0	0.1	0	0	0	0	0	0	1;
	3	4	0	0.2	0	0	0	0	0	0	1;
	3	4	0	0.2	0	0	0	0	0	0	1;
	3	5	0	0.1	0	0	0	0	0	0	1;
	4	6	0	0.1	0	0	0	0	0	0	1;
	4	7	0	0.1	0	0	0	0	0	0	1;
	1	7	0	0.1	0	0	0	0	0	0	1;
];
mpc.bus_name = {'Plant'; 'Ridge'; 'Hub'; 'Town'; 'Mill'; 'Spare'; 'Farm'};
