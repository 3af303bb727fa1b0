"""The states that a deputy needs, with and without evidence on its variable."""

cimport cython
from libc.stdint cimport int64_t

from ..base.buffers cimport flat
from ..base.interning cimport Interned


@cython.final
cdef class Deputation:
    """With the value `observed`, drop the contributions that cannot lead to it, and merge those that act alike.

    A noisy-MAX seen at its second state needs only "below it" and "at it". Seen absent, it dissolves.
    """

    def __init__(self, operator, int32_t observed=-1, bint pooled=False):
        cdef int64_t cells, i
        cdef int32_t state, size = len(operator)
        cdef Deputy* deputy = &self.deputy
        self.operator, self.observed = operator, observed
        deputy.table = <const int32_t*>flat(operator, sizeof(int32_t), &cells)
        if observed < 0:
            for state in range(size):
                self.outcome.push_back(state)
            self.class_of = self.outcome
        else:
            self.narrow(deputy.table, size)
        deputy.size, deputy.outcome, deputy.class_of = self.outcome.size(), self.outcome.data(), self.class_of.data()
        for i in range(deputy.size * deputy.size):
            deputy.pairs += deputy.table[i] >= 0
            deputy.closing_pairs += deputy.table[i] >= 0 and deputy.outcome[deputy.table[i]] >= 0
        deputy.dissolves, deputy.owner = deputy.size == 1 and deputy.table[0] == 0, <void*>self
        if pooled:
            self.pool()

    def __reduce__(self):
        return Deputation, (self.operator, self.observed, self.deputy.pools > 0)

    @property
    def size(self):
        return self.deputy.size

    @property
    def pools(self):
        return self.deputy.pools

    @property
    def pooled_pairs(self):
        """What ⊗ visits when one of its factors is pooled."""
        return <int64_t>self.deputy.pooled_pairs

    @property
    def pool_members(self):
        return <int64_t>self.deputy.pool_members

    cdef int narrow(self, const int32_t* operator, int32_t size) except -1:
        # Two values act alike if the same remainders, or none at all, complete them to the observed value.
        # The operator is associative, so it carries over to these classes.
        cdef Interned classes = Interned()
        cdef vector[int64_t] completions
        cdef vector[int32_t] examples
        cdef int32_t s, t
        for s in range(size):
            completions.assign(size // 32 + 1, 0)
            for t in range(size + 1):
                if (s if t == size else operator[s * size + t]) == self.observed:
                    completions[t // 32] |= 1LL << t % 32
            t = classes.number(completions.data(), completions.size()) if any(completions) else -1
            self.class_of.push_back(t)
            if t == <int32_t>examples.size():
                examples.push_back(s)
                self.outcome.push_back((s == self.observed) - 1)
        if <int32_t>examples.size() < size:
            self.table.reserve(examples.size() * examples.size())
            for s in examples:
                for t in examples:
                    self.table.push_back(self.class_of[operator[s * size + t]])
            self.deputy.table = self.table.data()
        return 0

    cdef int pool(self) except -1:
        """A pool is the states that a given state turns into one result: under max, s turns all up to s into s.

        A factor summed over its pools beforehand enters ⊗ with one term for each state and result, not for each pair.
        """
        cdef Interned pools = Interned()
        cdef vector[int64_t] members
        cdef int32_t s, t, result, size = self.deputy.size
        uses = []
        for s in range(size):
            for result in range(size):
                members.clear()
                for t in range(size):
                    members.push_back(self.deputy.table[s * size + t] == result)
                if any(members):
                    uses.append((s, pools.number(members.data(), size), result))
        self.members.assign(pools.words.begin(), pools.words.end())
        self.pooled.assign(size * pools.count(), -1)
        for s, t, result in uses:
            self.pooled[s * pools.count() + t] = result
        self.deputy.pools, self.deputy.members = pools.count(), self.members.data()
        self.deputy.pooled = self.pooled.data()
        self.deputy.pooled_pairs, self.deputy.pool_members = len(uses), sum(self.members)
        return 0
