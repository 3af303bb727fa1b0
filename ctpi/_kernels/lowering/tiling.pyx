"""Finding the matrix products in a circuit, and cutting them into tiles whose sums stay in registers together."""

cimport cython
from libcpp.algorithm cimport sort

from .circuit cimport left_of, right_of

cdef int64_t NEAR_CELLS = 96  # that a band of tiles may expect to find in the first cache
cdef int64_t MIXED_TERMS = 2048  # over how many terms tiles are sorted by shape


cdef inline int piece(int64_t left, int side) noexcept nogil:
    """The first of as few pieces as possible, which are as even as possible."""
    cdef int64_t pieces = (left + side - 1) // side
    return (left + pieces - 1) // pieces


@cython.final
cdef class Tiler:
    """A level is a list of nodes of one kind and length, none of which needs another. Each is an item's low half."""

    def __init__(self, Interned nodes, int side):
        self.nodes, self.seen, self.side = nodes, Interned(), side
        if not 2 <= side <= MOST_SIDE:
            raise ValueError(f"no tile has a side of {side}")
        self.waiting.resize(SHAPES)

    cdef int add_singly(self, const int64_t* level, int64_t count) except -1 nogil:
        cdef int64_t i
        for i in range(count):
            self.order.push_back(<int32_t>level[i])
            self.tiles.push_back(Tile(1, 1, False))
        return 0

    cdef int add(self, const int64_t* level, int64_t count) except -1 nogil:
        """Left sides that meet the same right sides make a matrix. A node's constants are a side of their own."""
        cdef int32_t node = <int32_t>level[0]
        cdef int64_t terms = self.nodes.length(node), i, first, last, width, matrix, pending = 0
        cdef bint weighted = right_of(self.nodes.get(node)[0]) < 0
        self.seen.clear()
        self.grid.resize(count)
        cdef pair[int64_t, int64_t]* grid = self.grid.data()
        for i in range(count):  # (left side, (right side, node))
            node = <int32_t>level[i]
            grid[i].first = self.side_of(node, False)
            grid[i].second = (i if weighted else self.side_of(node, True)) << 32 | node
        sort(grid, grid + count)
        self.seen.clear()
        first = 0
        while first < count:
            self.words.clear()
            last = first
            while last < count and grid[last].first == grid[first].first:
                self.words.push_back(grid[last].second >> 32)
                last += 1
            matrix = self.seen.number(self.words.data(), last - first)
            for i in range(first, last):
                grid[i].first |= matrix << 32
            first = last
        sort(grid, grid + count)
        first = 0
        while first < count:
            last, width = first, self.seen.length(grid[first].first >> 32)
            while last < count and grid[last].first >> 32 == grid[first].first >> 32:
                last += width
            self.cut(grid + first, (last - first) // width, width, terms)
            pending, first = pending + (last - first) * terms, last
            if pending >= MIXED_TERMS or first == count:
                self.flush()
                pending = 0
        return 0

    cdef int64_t side_of(self, int32_t node, bint right) except -1 nogil:
        cdef int64_t i, length = self.nodes.length(node)
        cdef const int64_t* terms = self.nodes.get(node)
        self.words.resize(length)
        for i in range(length):
            self.words[i] = right_of(terms[i]) if right else left_of(terms[i])
        return self.seen.number(self.words.data(), length)

    cdef int cut(self, const pair[int64_t, int64_t]* cells, int64_t height, int64_t width,
                 int64_t terms) except -1 nogil:
        """Band by band, so that a band's right sides stay near while the left ones pass."""
        cdef int64_t band = 0, end, row, column
        cdef int rows, columns, shape, i, j
        cdef vector[int32_t]* nodes
        while band < width:
            end = band + self.side * max(NEAR_CELLS // (self.side * terms), 2)
            end = width if end + 1 >= width else end
            row = 0
            while row < height:
                rows, column = piece(height - row, self.side), band
                while column < end:
                    columns = piece(end - column, self.side)
                    shape = MOST_SIDE * (min(rows, columns) - 1) + max(rows, columns) - 1
                    nodes = &self.waiting[2 * shape + (rows > columns)]
                    for i in range(min(rows, columns)):
                        for j in range(max(rows, columns)):
                            nodes.push_back(<int32_t>cells[
                                (row + j) * width + column + i if rows > columns else (row + i) * width + column + j
                            ].second)
                    column += columns
                row += rows
            band = end
        return 0

    cdef int flush(self) except -1 nogil:
        cdef int shape
        cdef Tile tile
        for shape in range(SHAPES):
            if not self.waiting[shape].empty():
                tile = Tile(1 + shape // 2 // MOST_SIDE, 1 + shape // 2 % MOST_SIDE, shape % 2)
                self.order.insert(self.order.end(), self.waiting[shape].begin(), self.waiting[shape].end())
                self.tiles.resize(self.tiles.size() + self.waiting[shape].size() // (tile.lefts * tile.rights), tile)
                self.waiting[shape].clear()
        return 0
