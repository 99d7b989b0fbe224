function mpc = valley
% A made-up grid of five buses: cheap units up the valley, and the load at its mouth.
mpc.version = '2';
mpc.baseMVA = 100;

%	bus	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	230	1	1.06	0.94;
	2	2	60	15	0	0	1	1	0	230	1	1.06	0.94;
	3	1	140	35	0	20	1	1	0	230	1	1.06	0.94;
	4	2	90	20	0	0	1	1	0	230	1	1.06	0.94;
	5	2	160	40	0	0	1	1	0	230	1	1.06	0.94;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	0	0	150	-150	1.03	100	1	260	0;
	2	0	0	100	-100	1.02	100	1	180	0;
	4	0	0	100	-100	1.01	100	1	160	0;
	5	0	0	100	-100	1.01	100	1	200	0;
];

%	from	to	r	x	b	rateA	rateB	rateC	ratio	angle	status	angmin	angmax
mpc.branch = [
	1	2	0.004	0.040	0.06	200	0	0	0	0	1	-360	360;
	1	3	0.006	0.060	0.08	200	0	0	0	0	1	-360	360;
	2	3	0.005	0.050	0.06	160	0	0	0	0	1	-360	360;
	2	4	0.007	0.070	0.08	160	0	0	0	0	1	-360	360;
	3	5	0.005	0.050	0.06	140	0	0	0	0	1	-360	360;
	4	5	0.004	0.040	0.04	140	0	0	0	0	1	-360	360;
];

%	model	startup	shutdown	n	c2	c1	c0
mpc.gencost = [
	2	0	0	3	0.010	18	0;
	2	0	0	3	0.020	24	0;
	2	0	0	3	0.030	42	0;
	2	0	0	3	0.025	58	0;
];
