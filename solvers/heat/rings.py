"""The fields that are constant on each ring of nodes about the axis."""

import numpy as np

from ...runtime.collective import total
from ...runtime.fenics import MPI, PETSc


def ring_basis(ring: np.ndarray, comm: MPI.Comm) -> PETSc.Mat:
    """The matrix that takes a value for each ring to its nodes."""
    n, count = len(ring), 1 + max(comm.allgather(int(ring.max(initial=0))))
    ones = np.arange(n + 1, dtype=PETSc.IntType), ring.astype(PETSc.IntType), np.ones(n)
    return PETSc.Mat().createAIJ(((n, None), (None, count)), csr=ones, comm=comm)


class Rings:
    """Solves (K + a diagonal) x = b among those fields, by Galerkin projection and LU.

    On a mesh whose sectors are all alike, this is the whole answer to an axisymmetric load.
    """

    def __init__(self, K: PETSc.Mat, ring: np.ndarray, comm: MPI.Comm) -> None:
        self._ring, self._comm = ring.astype(np.intp), comm
        starts, columns, values = K.ptap(ring_basis(ring, comm)).getValuesCSR()
        parts = comm.allgather((np.diff(starts), columns, values))
        lengths, columns, values = (np.concatenate(part) for part in zip(*parts))
        self._count = count = len(lengths)
        csr = np.append(0, np.cumsum(lengths)).astype(PETSc.IntType), columns, values
        self._matrix = PETSc.Mat().createAIJ((count, count), csr=csr, comm=MPI.COMM_SELF)
        self._x, self._b = self._matrix.createVecs()
        self._stiff = self._matrix.getDiagonal().array.copy()
        self._factor = PETSc.PC().create(MPI.COMM_SELF)
        self._factor.setType("lu")
        self._factor.setOperators(self._matrix)
        self._factor.setFactorPivot(zeropivot=0.0)

    def solve(self, diagonal: np.ndarray, b: np.ndarray) -> np.ndarray:
        """This rank's part of x."""
        self._b.array[:] = self._stiff + self._sums(diagonal)
        self._matrix.setDiagonal(self._b)
        self._b.array[:] = self._sums(b)
        self._factor.setUp()
        self._factor.apply(self._b, self._x)
        return self._x.array_r[self._ring]

    def _sums(self, values: np.ndarray) -> np.ndarray:
        return total(self._comm, np.bincount(self._ring, values, self._count))
