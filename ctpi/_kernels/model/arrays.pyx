"""The model: a struct for each variable, and all the parameters in one array."""

cimport cython

from ..base.buffers cimport flat
from .deputies cimport Deputation

cdef int32_t MOST_KEPT_STATES = 64  # the deputies of a larger variable, one for each state, would outgrow the network
cdef int32_t MOST_POOLED_STATES = 16  # finding the pools takes the cube of this


@cython.final
cdef class ModelArrays:
    """`families` has (states, parents, operator or -1, leaky, freedom) for each variable. Threads may share this."""

    def __init__(self, list families, parents_first, list operators, parameters):
        cdef int64_t count, start = 0
        cdef int32_t variable, rank
        cdef Family family
        self.parameters, self.operators, self.deputations, self.least = parameters, operators, [], 1
        self.numbers = <const double*>flat(parameters, sizeof(double), &count)
        self.parents_first = parents_first
        for family.size, parents, family.operator, family.leaky, family.freedom in families:
            family.first_parent, family.parent_count = self.parents.size(), len(parents)
            for variable in parents:
                self.parents.push_back(variable)
            self.families.push_back(family)
        for variable in range(len(families)):
            start = self.lay_out(&self.families[variable], start, count)
        for rank in range(len(families)):
            self.families[self.parents_first[rank]].rank = rank
            self.find_states(self.parents_first[rank])
        for operator in operators:
            self.first_deputy.push_back(self.deputies.size())
            self.deputies.resize(self.deputies.size() + len(operator) + 1)

    def first_parameter(self, int32_t variable):
        return self.families.at(variable).first_parameter

    def least_product(self, int32_t variable):
        return self.families.at(variable).least

    def weight(self, variables, more=None):
        """About the factors of these variables, `more` in an array, and their ancestors: the work of planning."""
        cdef vector[char] found
        cdef vector[int32_t] waiting = variables
        cdef int32_t variable
        cdef int64_t weight = 0, count = 0
        cdef const int32_t* listed = NULL
        cdef const Family* family
        if more is not None:
            listed = <const int32_t*>flat(more, sizeof(int32_t), &count)
        waiting.insert(waiting.end(), listed, listed + count)
        found.resize(self.families.size())
        while not waiting.empty():
            variable = waiting.back()
            waiting.pop_back()
            if not found[variable]:
                found[variable], family = True, &self.families[variable]
                weight += 2 + (family.parent_count if family.operator >= 0 else 0)
                listed = self.parents_of(variable)
                waiting.insert(waiting.end(), listed, listed + family.parent_count)
        return weight

    cdef int64_t lay_out(self, Family* family, int64_t start, int64_t end) except -1:
        """Note where a variable's parameters start, and return where they end."""
        cdef const int32_t* parents = self.parents.data() + family.first_parent
        cdef int64_t part, i, cells
        cdef double least
        if family.parent_count + family.leaky == 1:
            family.operator = -1  # a single contribution is a table already
        family.first_parameter, family.least = start, 1
        for part in range(1 if family.operator < 0 else family.parent_count + family.leaky):
            cells, least = family.size, 1
            if family.operator < 0:
                for i in range(family.parent_count):
                    cells *= self.families[parents[i]].size
            elif part < family.parent_count:
                cells *= self.families[parents[part]].size
            if start + cells > end:
                raise ValueError("the parameters do not fit the variables")
            for i in range(start, start + cells):
                least = min(least, self.numbers[i] if self.numbers[i] else 1.0)
            start, family.least, self.least = start + cells, family.least * least, min(self.least, least)
        return start

    cdef int find_states(self, int32_t variable) except -1:
        """List the states that a table does not rule out, given those that its parents can take."""
        cdef Family* family = &self.families[variable]
        cdef vector[int64_t] rows
        cdef int64_t row
        cdef int32_t state
        cdef bint prunes = family.operator < 0 and family.freedom != FREE and family.freedom != STUDIED
        family.first_state = self.states.size()
        if prunes:
            self.rows_of(variable, NULL, &rows)
        for state in range(family.size):
            for row in rows:
                if self.numbers[row + state]:
                    break
            else:
                if prunes:
                    continue
            self.states.push_back(state)
        family.possible = self.states.size() - family.first_state
        return 0

    cdef int rows_of(self, int32_t variable, const int32_t* known, vector[int64_t]* rows) except -1 nogil:
        """Where a table's rows start, for the parents' possible states. `known` may give each parent one, or -1."""
        cdef const Family* family = &self.families[variable]
        cdef const Family* parent
        cdef const int32_t* states
        cdef int64_t stride = family.size, done, i, j, count
        cdef int32_t p
        rows.assign(1, family.first_parameter)
        for p in range(family.parent_count - 1, -1, -1):
            parent = &self.families[self.parents_of(variable)[p]]
            states, count, done = self.states.data() + parent.first_state, parent.possible, rows.size()
            if known != NULL and known[p] >= 0:
                states, count = known + p, 1
            rows.resize(done * count)
            for j in range(count - 1, -1, -1):
                for i in range(done):
                    rows[0][j * done + i] = rows[0][i] + states[j] * stride
            stride *= parent.size
        return 0

    cdef const Deputy* deputy(self, int32_t operator, int32_t observed, list keeper) except NULL nogil:
        """It lives as long as this model and `keeper` both do."""
        cdef const Deputy* found = acquired(&self.deputies[self.first_deputy[operator] + observed + 1])
        if found == NULL:
            with gil:
                found = self.new_deputy(operator, observed, keeper)
        return found

    cdef const Deputy* new_deputy(self, int32_t operator, int32_t observed, list keeper) except NULL:
        cdef Deputation made = Deputation(self.operators[operator], observed)
        if made.deputy.size <= MOST_POOLED_STATES:
            made.pool()
        if observed >= 0 and made.deputy.size > MOST_KEPT_STATES:
            keeper.append(made)
        else:
            self.deputations.append(made)
            release(&self.deputies[self.first_deputy[operator] + observed + 1], &made.deputy)
        return &made.deputy


cdef extern from * nogil:
    """
    #define acquired(place) __atomic_load_n(place, __ATOMIC_ACQUIRE)
    #define release(place, value) __atomic_store_n(place, value, __ATOMIC_RELEASE)
    """
    const Deputy* acquired(const Deputy**)
    void release(const Deputy**, const Deputy*)
