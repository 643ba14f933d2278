/* Newton's method, damped so that each correction is smaller than the last.

   Progress is judged by the size of the next correction, never by the residual: the equations have
   unrelated units, and a residual can be small at a state that is wildly wrong. The rules are:
   - Natural monotonicity test. A correction is damped until the simplified correction after it,
     made with the same Jacobian, is smaller (Deuflhard, Newton Methods for Nonlinear Problems, 3).
   - Stopping by the contraction rate. The error left is estimated from the rate at which the
     corrections shrink (Hairer and Wanner, Solving Ordinary Differential Equations II, IV.8).
   - Jacobian reuse while that rate is fast (the same section).
   - A rate carried over. Once a solve has shown that one correction is enough, the next few that
     start as close stop after one (as in CVODE: Hindmarsh et al., ACM TOMS 31, 363).

   Errors are shares of the one that is allowed in a time step. */

static const double STRICT_ACCURACY = 2e-3, ACCURACY = 0.03; /* the error that may be left */
static const double SLOW_CONTRACTION = 0.1; /* A slower rate calls for a new Jacobian. */
static const double LEAST_CONTRACTION = 0.05; /* After a wild correction, a faster one is chance. */
static const double NEAR = 5; /* a first correction that a prediction within tolerance may need */
static const double FAR = 10, LARGE = 0.5; /* a correction, and one to a logarithm within it */
static const double LEAST_DAMPING = 1e-3, TRACE = 1e-9;
static const long UNCHECKED_SOLVES = 4;

/* Writes the correction at x, with a new Jacobian if `refresh`. As in PETSc, 0 is success. */
typedef int Correction(void *system, long refresh, double *step);

typedef struct {
  long size, points, unknowns; /* x starts with `unknowns` values at each of the `points`. */
  long conserved;              /* Of those, the logarithm of what must be conserved exactly. */
  long unchecked;              /* How many more solves may stop after one correction. */
  long *is_logarithm;
  double *x, *weights, *start, *step, *next, *last, *zeros, *linearised;
  Correction *correction;
  void *system;
  AddUp *add_up;
} Newton;

static double correct(Newton *n, long refresh, double *step) {
  for (long i = 0; refresh && i < n->points; i++)
    n->linearised[i] = n->x[i * n->unknowns + n->conserved];
  if (n->correction(n->system, refresh, step)) return INFINITY;
  return distance(step, n->zeros, n->weights, n->size, n->add_up);
}

/* A large correction to a logarithm was meant for its exponential, and is shortened. */
static void move(Newton *n, double share, double size) {
  for (long i = 0; i < n->size; i++) n->last[i] = share * n->step[i];
  for (long k = 0; share * size > FAR && k < n->unknowns; k++)
    for (long i = k; n->is_logarithm[k] && i < n->points * n->unknowns; i += n->unknowns) {
      double excess = fabs(n->last[i]) - LARGE;
      if (excess > 0) n->last[i] = copysign(LARGE + log1p(excess), n->last[i]);
      if (share == 1) n->step[i] = n->last[i];
    }
  for (long i = 0; i < n->size; i++) n->x[i] = n->start[i] + n->last[i];
}

/* Unless `strict`, a hard solve is soon given up, since a shorter time step will be easier. To go
   on with the last solve, a new Jacobian need not be `fresh`. */
long newton(Newton *n, long strict, long fresh) {
  double size = correct(n, fresh, n->step), left = size, accuracy = strict ? STRICT_ACCURACY : ACCURACY;
  long carried = n->unchecked && size < NEAR && !strict;
  n->unchecked = carried ? n->unchecked - 1 : 0;
  for (long iteration = 0; iteration < (strict ? 100 : 8) && size < INFINITY; iteration++) {
    memcpy(n->start, n->x, n->size * sizeof(double));
    move(n, 1, size);
    if (carried || left < accuracy) return 1;
    double damping = 1, next = correct(n, 0, n->next);
    while (fresh && !(next < size)) {
      if ((damping /= 3) < LEAST_DAMPING) return 0;
      move(n, damping, size);
      next = correct(n, 0, n->next);
    }
    /* Convergence is quadratic, which tells what one correction of size NEAR would leave. */
    long easy = iteration == 0 && size < 10 * NEAR && next * NEAR * NEAR < ACCURACY * size * size;
    n->unchecked = easy ? UNCHECKED_SOLVES : 0;
    double contraction = next / size;
    if (!(contraction < 1)) memcpy(n->x, n->start, n->size * sizeof(double));
    memcpy(n->step, n->next, n->size * sizeof(double));
    size = next, left = size * CLIP(3 * contraction, LEAST_CONTRACTION, 1);
    fresh = !(contraction < 1) || !(contraction < SLOW_CONTRACTION || left < accuracy);
    if (fresh) left = size = correct(n, 1, n->step);
  }
  return 0;
}

/* Redo the last change to the conserved logarithm as the Jacobian saw it, and say whether that was
   possible. The two differ only by Newton's small error, but this one balances exactly, so the
   error cannot add up over a long run. */
long conserve(Newton *n) {
  double lost = 0;
  for (long point = 0, i = n->conserved; point < n->points; point++, i += n->unknowns) {
    double value = exp(n->start[i]) + exp(n->linearised[point]) * n->last[i];
    if (value > 0) n->x[i] = log(value);
    lost += !(value > -TRACE);
  }
  if (n->add_up) n->add_up(&lost, 1);
  return !lost;
}
