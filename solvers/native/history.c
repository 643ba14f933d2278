/* Backward differentiation formulas of variable step and order, on the last DEPTH states. */

typedef struct {
  long size, field_size, order_count;
  double rate;       /* In the step, ∂y/∂t = rate · y − past. */
  double *times, *states, *fields, *weights; /* The newest comes first. */
  double *past, *state, *predictions, *field_past, *field;
  long *orders;      /* The step's own, then the neighbours that the next step might take. */
  double *errors;    /* For each, as a share of the tolerance. */
  AddUp *add_up;
  long counted;      /* The first entries are the same on every rank, and the first rank counts them. */
} History;

/* Extrapolate from the `known` newest states to `time`, and return the formula's rate. */
double predict(History *h, double time, long order, long known) {
  double gaps[DEPTH], rates[DEPTH + 1] = {0}, lagrange[DEPTH][DEPTH] = {{1}}, weights[DEPTH] = {0};
  known = MIN(known, order + 2);
  for (long k = 0; k < known; k++) {
    gaps[k] = time - h->times[k], rates[k + 1] = rates[k] + 1 / gaps[k], lagrange[k][k] = 1;
    for (long i = 0; i < k; i++)
      lagrange[k][k] -= lagrange[k][i] = lagrange[k - 1][i] * gaps[k] / (gaps[k] - gaps[i]);
  }
  for (long k = 0; k < order; k++) weights[k] = lagrange[order - 1][k] / gaps[k];
  long last[3];
  h->order_count = 0;
  for (long *q = (long[]){order, order - 1, order + 1, -1}; *q >= 0; q++) {
    if (*q != order && !(1 < *q && *q < MIN(known, MAX_ORDER + 1))) continue;
    long n = h->order_count++;
    last[n] = MIN(*q, known - 1); /* The very first step has only a constant to predict with. */
    h->orders[n] = *q, h->errors[n] = 1 / (rates[*q] * gaps[last[n]]);
  }
  combine(h->field_past, weights, order, h->fields, h->field_size, h->field_size);
  combine(h->field, lagrange[last[0]], last[0] + 1, h->fields, h->field_size, h->field_size);
  for (long i = 0; i < h->size; i += 256) { /* in pieces that stay in the processor's cache */
    long length = MIN(256, h->size - i);
    combine(h->past + i, weights, order, h->states + i, h->size, length);
    for (long n = 0; n < h->order_count; n++)
      combine(h->predictions + n * h->size + i, lagrange[last[n]], last[n] + 1, h->states + i, h->size, length);
    memcpy(h->state + i, h->predictions + i, length * sizeof(double));
  }
  return h->rate = rates[order];
}

/* Integrate the flows, and weigh the solved state's distance from each prediction. */
long estimate(History *h, double heat) {
  double *state = h->state, flows[] = {state[CURRENT], state[POWER], heat, state[HEAT_LOSS]};
  for (long i = 0; i < 4; i++) state[CHARGE + i] = (h->past[CHARGE + i] + flows[i]) / h->rate;
  for (long n = 0, i = h->counted; n < h->order_count; n++)
    h->errors[n] *= distance(h->predictions + n * h->size + i, state + i, h->weights + i, h->size - i, h->add_up);
  return h->order_count;
}

static void push(double *rows, const double *newest, long size) {
  memmove(rows + size, rows, (DEPTH - 1) * size * sizeof(double));
  memcpy(rows, newest, size * sizeof(double));
}

void accept_step(History *h, double time) {
  push(h->times, &time, 1), push(h->states, h->state, h->size);
  push(h->fields, h->field, h->field_size);
}

/* The extremes of the first entries of the accepted states, and the range that is unremarkable. */
typedef struct {
  long size;
  double *low, *high, *least, *most;
} Extremes;

long observe(const Extremes *seen, const History *h) {
  long outside = 0;
  for (long i = 0; i < seen->size; i++) {
    double x = h->states[i];
    seen->low[i] = MIN(x, seen->low[i]), seen->high[i] = MAX(x, seen->high[i]);
    outside |= (x < seen->least[i]) | (x > seen->most[i]);
  }
  return outside;
}
