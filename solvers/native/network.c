/* The electrical network: each zone is linearised to a voltage and a conductance, and all of them
   to Norton's equivalent at the terminals. Zones are in parallel, unless foils lie between them.

   For a time step there is one phase. For a periodic state each voltage and current is a vector
   over the phases of the period, and each conductance a matrix. Zones come first. */

typedef int Hook(void); /* `network.py` has these. */

typedef struct {
  long zones, phases;
  double *areas, *given; /* `given` spans the next four. */
  double *voltages, *densities, *anodes, *conductances;
  /* The terminals are at the first zone's voltage plus `rise`. A zone's current density then changes
     by offset + slope · rise, and the cell's current is current + conductance · rise. */
  double *slopes, *offsets, *current, *conductance, *rise, *changes;
  Hook *connect, *measure; /* NULL without foils */
  double *drop, *foil_watts;
} Network;

void reduce_network(const Network *n) {
  long P = n->phases;
  double gaps[P];
  memcpy(n->slopes, n->conductances, n->zones * P * P * sizeof(double));
  for (long z = 0; z < n->zones; z++) {
    for (long p = 0; p < P; p++) gaps[p] = n->voltages[p] - n->voltages[z * P + p];
    for (long i = z * P; i < (z + 1) * P; i++) n->offsets[i] = dot(n->slopes + i * P, gaps, P);
  }
  if (n->connect) n->connect();
  combine(n->conductance, n->areas, n->zones, n->slopes, P * P, P * P);
  combine(n->current, n->areas, n->zones, n->densities, P, P);
  combine(gaps, n->areas, n->zones, n->offsets, P, P);
  for (long p = 0; p < P; p++) n->current[p] += gaps[p];
}

void share_current(const Network *n) {
  for (long i = 0; i < n->zones * n->phases; i++)
    n->changes[i] = n->offsets[i] + dot(n->slopes + i * n->phases, n->rise, n->phases);
}

/* The current that meets a demand on V = emf + ohms · I. A power out of reach gives the most. */
static double demanded(long unit, double value, double emf, double ohms) {
  double discriminant = emf * emf + 4 * ohms * value;
  if (unit == AMPERES) return value;
  if (unit == VOLTS) return (value - emf) / ohms;
  if (unit == OHMS) return emf / (value - ohms);
  return discriminant <= 0 ? -emf / (2 * ohms) : 2 * value / (emf + sqrt(discriminant));
}
