/* One implicit step of the zones' sandwiches, their particles and their network.

   Each zone's current density is an extra unknown. The Jacobian is block diagonal in the zones, so
   one more solve gives every zone's response to its own current, which is all the network needs.
   A rank solves some of the zones, and every rank the whole network. */

static const double FRONT = 0.03; /* Fronts stall below about 0.01, and run ahead above 0.1. */

/* The forms of some copies of a sandwich. `forms.py` describes the arrays. */
typedef struct {
  long copies, nodes, degree, unknowns, stored, signals, conserved;
  Form *residual, *jacobian, *outputs;
  double *u, *densities, *T, *free, *gain, *means, *mixing, *salt_floor, *past, *rate;
} Sandwich;

/* Where the conserved quantity runs out, its logarithm plunges within one cell. A polynomial can
   then be flat at the only node that still has any, no flux is seen, and the front would stand
   still for ever. So the mobility at a node is kept above a share of its neighbours'. */
void steady_fronts(const Sandwich *s) {
  for (long point = 0; point < s->copies * s->nodes; point++) {
    const double *own = s->u + point * s->unknowns + s->conserved;
    long node = point % s->nodes, last = MIN(s->degree, s->nodes - 1 - node);
    double most = *own;
    for (long i = -MIN(s->degree, node); i <= last; i++) most = MAX(most, own[i * s->unknowns]);
    s->salt_floor[point] = most + log(FRONT) > *own ? FRONT * exp(most) - exp(*own) : 0;
  }
}

typedef struct {
  Sandwich *sandwich;
  Newton *newton;
  Linear *linear;
  Network *network;
  long first;                               /* this rank's first zone */
  double *outputs;                          /* those of all zones, if the ranks share them */
  Particle *particles;
  long particle_count, slots, modes, mixing;
  long *currents;                           /* the unknown of each slot's current */
  long at_T, at_stored, at_modes, at_u;     /* where these start in a state */
  double *past, *state, *free, *gain;       /* The last two are shaped like a state's modes. */
  double field_weight, density_weight;      /* These scale the weights that the forms give. */
  long terminal, face;                      /* The last node's unknown that is the voltage; a node. */
  double *anode;                            /* Takes that node's unknowns to the anode potential. */
  double *is_heat, *imbalance, *watts;      /* Weights on the signals; and each zone's heat. */
  long series_heat;                         /* the signal that the contact's heat joins */
  double contact_ohms, henry;
  long unit;
  double value, min_anode, max_current;     /* the demand */
  double series_volts, series_ohms;
  double *loads, *response;                 /* of the residual and the unknowns to the densities */
} Cell;

static long is_given(const Cell *c) { /* One zone under a given current needs no network. */
  long unlimited = c->min_anode == -INFINITY && c->max_current == INFINITY;
  return c->unit == AMPERES && c->network->zones == 1 && !c->network->connect && unlimited;
}

/* Each rank clears a table of all the zones, and fills in its own. Adding up then gathers them. */
static void clear(const Cell *c, double *table, long width) {
  if (c->newton->add_up) memset(table, 0, c->network->zones * width * sizeof(double));
}

static void gather(const Cell *c, double *table, long width) {
  if (c->newton->add_up) c->newton->add_up(table, c->network->zones * width);
}

int cell_correction(Cell *c, long refresh, double *step) {
  const Sandwich *s = c->sandwich;
  Network *net = c->network;
  long each = s->nodes * s->unknowns, size = s->copies * each;
  assemble(s->residual);
  if (refresh) assemble(s->jacobian), factor(c->linear);
  cancel(c->linear, s->residual->out, step);
  step[size] = 0;
  if (is_given(c)) return 0;
  if (refresh) cancel(c->linear, c->loads, c->response);
  clear(c, net->given, 4);
  for (long z = 0, at = c->first; z < s->copies; z++, at++) {
    long end = (z + 1) * each - s->unknowns + c->terminal, face = z * each + c->face * s->unknowns;
    net->conductances[at] = 1 / c->response[end], net->voltages[at] = s->u[end] + step[end];
    net->densities[at] = s->densities[z];
    if (c->min_anode == -INFINITY) continue;
    double room = dot(c->anode, s->u + face, s->unknowns) + dot(c->anode, step + face, s->unknowns) - c->min_anode;
    net->anodes[at] = -room / dot(c->anode, c->response + face, s->unknowns); /* the change that uses it up */
  }
  gather(c, net->given, 4);
  reduce_network(net);
  double most = c->max_current, ohms = 1 / *net->conductance, emf = *net->voltages - ohms * *net->current;
  /* In a very short step, the foils may carry no more current to a far zone. It then sets no limit. */
  for (long z = 0; c->min_anode > -INFINITY && z < net->zones; z++)
    if (net->slopes[z] > 0) most = MIN(most, *net->current + (net->anodes[z] - net->offsets[z]) / net->slopes[z] / ohms);
  double wanted = demanded(c->unit, c->value, emf + c->series_volts, ohms + c->series_ohms);
  *net->rise = ((wanted > MAX(most, 0) ? MAX(most, 0) : wanted) - *net->current) * ohms;
  share_current(net);
  for (long z = 0; z < s->copies; z++) {
    double change = step[size + z] = net->changes[c->first + z];
    for (long i = z * each; i < (z + 1) * each; i++) step[i] += c->response[i] * change;
  }
  return 0;
}

/* Visits each particle `p` at each node. `point` counts the nodes, `input` is its place among the
   sandwich's inputs, and `at` is that of its state among the modes. */
#define EACH_PARTICLE(c, s)                                                                    \
  for (Particle *p = c->particles; p < c->particles + c->particle_count; p++)                  \
    for (long z = 0; z < s->copies && (tabulate(p, c->state[c->at_T + z]), 1); z++)            \
      for (long point = z * s->nodes + p->first, end = point + p->count, input, at;            \
           input = p->slot * s->copies * s->nodes + point,                                     \
           at = (point * c->slots + p->slot) * c->modes, point < end; point++)

/* Condense the particles out, to a surface value of free + gain · j. */
void condense(Cell *c, double rate) {
  const Sandwich *s = c->sandwich;
  EACH_PARTICLE(c, s) {
    double j = c->state[c->at_u + point * s->unknowns + c->currents[p->slot]];
    double *past = c->past + c->at_modes + at, *free = c->free + at, *gain = c->gain + at;
    if (p->decay) modal_step(p, rate, past, free, gain);
    else meshed_step(p, rate, past, c->state + c->at_modes + at, j, free, gain);
    s->free[input] = dot(p->surface, free, p->size) + 0 * free[0]; /* NaN stays NaN. */
    s->gain[input] = dot(p->surface, gain, p->size);
  }
}

/* If `moved`, give the particles the states of the solved currents. Then give the forms theirs. */
void expand(Cell *c, long moved) {
  const Sandwich *s = c->sandwich;
  EACH_PARTICLE(c, s) {
    double j = c->state[c->at_u + point * s->unknowns + c->currents[p->slot]];
    double *state = c->state + c->at_modes + at;
    for (long m = 0; moved && m < p->size; m++) state[m] = c->free[at + m] + c->gain[at + m] * j;
    s->means[input] = state[0];
    if (c->mixing) s->mixing[input] = dissipation(p, state);
  }
}

/* Assemble the outputs. After each copy's signals, they hold at each node its mass, and times that
   the stored quantities and the weights of its unknowns and of the density. */
void read_nodes(Cell *c, double *stored, double *weights) {
  const Sandwich *s = c->sandwich;
  long points = s->copies * s->nodes;
  assemble(s->outputs);
  const double *node = s->outputs->out + s->copies * s->signals;
  for (long point = 0; point < points; point++, node += 2 + s->stored + s->unknowns) {
    double inverse = 1 / node[0];
    for (long k = 0; stored && k < s->stored; k++) stored[k * points + point] = node[1 + k] * inverse;
    for (long k = 0; k < s->unknowns; k++)
      weights[point * s->unknowns + k] = c->field_weight * node[1 + s->stored + k] * inverse;
    weights[points * s->unknowns + point / s->nodes] = c->density_weight * node[1 + s->stored + s->unknowns] * inverse;
  }
}

/* Add the zones' outputs to the state's signals, which hold those of the terminals. Say whether
   the parts of the power add up to it. */
long total_outputs(Cell *c, const double *outputs) {
  long zones = c->network->zones, count = c->sandwich->signals;
  double *signals = c->state, *areas = c->network->areas, *foils = c->network->foil_watts, area = 0;
  if (c->newton->add_up) {
    clear(c, c->outputs, count);
    memcpy(c->outputs + c->first * count, outputs, c->sandwich->copies * count * sizeof(double));
    gather(c, c->outputs, count), outputs = c->outputs;
  }
  memset(signals + OWN_SIGNALS, 0, (count - OWN_SIGNALS) * sizeof(double));
  signals[EQUILIBRIUM] = signals[FOIL_NEGATIVE] = signals[FOIL_POSITIVE] = 0;
  for (long z = 0; z < zones; z++) area += areas[z];
  for (long z = 0; z < zones; z++, outputs += count) {
    for (long i = EQUILIBRIUM; i < count; i = i == EQUILIBRIUM ? OWN_SIGNALS : i + 1) signals[i] += areas[z] * outputs[i];
    signals[FOIL_NEGATIVE] += foils[z], signals[FOIL_POSITIVE] += foils[zones + z];
    c->watts[z] = areas[z] * (dot(c->is_heat, outputs, count) + signals[CONTACT_CELL] / area) + foils[z] + foils[zones + z];
  }
  signals[c->series_heat] += signals[CONTACT_CELL] + signals[FOIL_NEGATIVE] + signals[FOIL_POSITIVE];
  return fabs(dot(c->imbalance, signals, count)) <= BALANCED * fabs(signals[CURRENT]) + 1e-12;
}

static void read_terminals(Cell *c) {
  const Sandwich *s = c->sandwich;
  Network *net = c->network;
  clear(c, net->given, 3);
  for (long z = 0, at = c->first; z < s->copies; z++, at++) {
    net->voltages[at] = s->u[((z + 1) * s->nodes - 1) * s->unknowns + c->terminal];
    net->anodes[at] = dot(c->anode, s->u + (z * s->nodes + c->face) * s->unknowns, s->unknowns);
    net->densities[at] = s->densities[z];
  }
  gather(c, net->given, 3);
  if (net->measure) net->measure();
  double *signals = c->state, current = dot(net->areas, net->densities, net->zones);
  double drop = c->series_volts + c->series_ohms * current;
  signals[VOLTAGE] = *net->voltages + *net->drop + drop;
  signals[CURRENT] = signals[PEAK_CURRENT] = signals[RMS_CURRENT] = current;
  signals[POWER] = signals[VOLTAGE] * current, signals[RIPPLE_CELL] = 0;
  signals[CONTACT_CELL] = c->contact_ohms * current * current;
  signals[INDUCTANCE_CELL] = (drop - c->contact_ohms * current) * current;
  for (long z = 0; z < net->zones; z++)
    if (z == 0 || net->anodes[z] < signals[ANODE])
      signals[ANODE] = signals[LOWEST_ANODE] = net->anodes[z], signals[ANODE_ZONE] = z;
}

/* Turn the predicted state into the one with ∂y/∂t = rate · y − past, and say whether that
   succeeded. In an `instant`, the particles and the inductance stand still. */
long cell_step(Cell *c, double rate, long strict, long instant) {
  const Sandwich *s = c->sandwich;
  double henry = instant ? 0 : c->henry;
  c->series_volts = -henry * c->past[CURRENT], c->series_ohms = c->contact_ohms + henry * rate;
  memcpy(s->u, c->state + c->at_u, c->newton->size * sizeof(double));
  memcpy(s->T, c->state + c->at_T, s->copies * sizeof(double));
  memcpy(s->past, c->past + c->at_stored, s->stored * s->copies * s->nodes * sizeof(double));
  *s->rate = rate;
  if (is_given(c)) *s->densities = c->value / *c->network->areas;
  if (instant) read_nodes(c, NULL, c->newton->weights);
  else condense(c, rate);
  /* Errors too small for Newton's method to weigh can still unbalance the power, or the salt. */
  for (long again = 0; again < TRIES; again++) {
    steady_fronts(s);
    if (!newton(c->newton, strict || again, again != 1)) return 0;
    long kept = conserve(c->newton);
    memcpy(c->state + c->at_u, s->u, c->newton->size * sizeof(double));
    expand(c, !instant), read_terminals(c), read_nodes(c, c->state + c->at_stored, c->newton->weights);
    if (total_outputs(c, s->outputs->out) && kept) return 1;
  }
  /* A shorter step may balance. In a very short one, the miss is round-off that the rate magnifies. */
  return rate > 10 || fabs(dot(c->imbalance, c->state, s->signals)) < 5 * BALANCED * fabs(c->state[CURRENT]) + 1e-9;
}
