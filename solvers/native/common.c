/* The inner step of the solver. It knows no physics: the equations come as FFCx's kernels, and the
   particles' laws as tables. `__init__.py` joins these files, and mirrors each struct for Python,
   so a struct holds only longs, doubles and pointers. Names in capitals come from there too. */

#include <math.h>
#include <string.h>

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define CLIP(x, low, high) MIN(MAX(x, low), high) /* It takes NaN to `low`. */

static double dot(const double *a, const double *b, long size) {
  double sum = 0;
  for (long i = 0; i < size; i++) sum += a[i] * b[i];
  return sum;
}

/* Adds an array up over the ranks that share the zones. It is NULL if they do not share them. */
typedef int AddUp(double *values, long count);

/* The weighted norm of a − b, on all ranks. Four sums in one order are quick and reproducible. */
static double distance(const double *a, const double *b, const double *weights, long size, AddUp *add_up) {
  double sums[4] = {0}, miss;
  long i = 0;
  for (; i + 4 <= size; i += 4)
    for (long k = 0; k < 4; k++) miss = (a[i + k] - b[i + k]) * weights[i + k], sums[k] += miss * miss;
  for (; i < size; i++) miss = (a[i] - b[i]) * weights[i], sums[0] += miss * miss;
  double squares = sums[0] + sums[1] + sums[2] + sums[3];
  if (add_up) add_up(&squares, 1);
  return sqrt(squares);
}

/* A weighted sum of `count` rows that lie `stride` apart. Eight sums at once stay in registers. */
static void combine(double *restrict out, const double *weights, long count, const double *rows,
                    long stride, long size) {
  long i = 0;
  for (; i + 8 <= size; i += 8) {
    double sums[8] = {0};
    for (long k = 0; k < count; k++)
      for (long j = 0; j < 8; j++) sums[j] += weights[k] * rows[k * stride + i + j];
    memcpy(out + i, sums, sizeof sums);
  }
  for (; i < size; i++) {
    out[i] = 0;
    for (long k = 0; k < count; k++) out[i] += weights[k] * rows[k * stride + i];
  }
}
