#include "scalar.inc"
! The ways of handing over a matrix.
module matrix_tests
    use fixture
    implicit none

contains

    subroutine test_index_kinds()
        type(tl_preconditioner) :: p
        SCALAR :: z(rows)
        integer :: kinds, stat
        call create(p, '')
        call set_up(p)
        call check_solves(p, 'default integers')
        z = applied(p, b)
        do kinds = 1, 3
            if (kinds == 1) call tl_setup(p, int(row_start, 8), column, value, stat)
            if (kinds == 2) call tl_setup(p, row_start, int(column, 8), value, stat)
            if (kinds == 3) call tl_setup(p, int(row_start, 8), int(column, 8), value, stat)
            call check_ok(p, stat, '64-bit indices')
            call check(near(applied(p, b), z), '64-bit indices give the same operator')
        end do

        call tl_setup(p, [row_start, 0, 0], [column, -5], [value, value], stat, rows=rows)
        call check_ok(p, stat, 'arrays with room to spare')
        call check_solves(p, 'arrays with room to spare')
        call legacy_setup(row_start, column, value)
        call check_solves(p, 'assumed sizes')
        call tl_destroy(p)
    contains
        subroutine legacy_setup(ia, ja, a)
            integer, intent(in) :: ia(*), ja(*)
            SCALAR, intent(in) :: a(*)
            call tl_setup(p, ia, ja, a, stat)
            call check_refused(stat, TL_ERR_ARGUMENT, tl_message(p), 'pass `rows`')
            call tl_setup(p, ia, ja, a, stat, rows=rows)
            call check_ok(p, stat, 'assumed sizes')
        end subroutine
    end subroutine

    subroutine test_refresh()
        type(tl_preconditioner) :: p
        SCALAR :: x(rows)
        integer :: stat
        call create(p, '')
        call set_up(p)
        call tl_refresh(p, row_start, column, 2 * value, stat)
        call check_ok(p, stat, 'refresh')
        x = 0
        call tl_solve(p, b, x, stat)
        call check(stat == TL_OK .and. near(2 * x, solution), 'a refresh takes the new values')
        call tl_refresh(p, int(row_start, 8), int(column, 8), value, stat)
        call check_ok(p, stat, 'refresh with other index kinds')
        call check_solves(p, 'after a refresh')
        call tl_destroy(p)
    end subroutine

    ! Blocks of 2 by 2, as value(2, 2, blocks).
    subroutine test_blocks()
        type(tl_preconditioner) :: p
        integer, allocatable :: starts(:), nodes(:)
        SCALAR, allocatable :: blocks(:, :, :)
        integer :: i, j, stat
        allocate (starts(rows / 2 + 1), nodes(5 * rows), blocks(2, 2, 5 * rows))
        starts = 1
        do i = 1, rows / 2
            starts(i + 1) = starts(i)
            do j = 1, n / 2
                associate (one => dense(before + 2 * i - 1:before + 2 * i, 2 * j - 1:2 * j))
                    if (.not. any(abs(one) > 0)) cycle
                    nodes(starts(i + 1)) = j
                    blocks(:, :, starts(i + 1)) = one
                end associate
                starts(i + 1) = starts(i + 1) + 1
            end do
        end do
        call create(p, 'block_size=2')
        call tl_setup(p, starts, nodes, blocks, stat, TL_BLOCKS_BY_COLUMNS)
        call check_ok(p, stat, 'blocks')
        call check_solves(p, 'blocks')
        call tl_setup(p, starts, nodes, blocks(:, :, :starts(rows / 2 + 1) - 2), stat, TL_BLOCKS_BY_COLUMNS)
        call check_refused(stat, TL_ERR_ARGUMENT, tl_message(p), 'value is too short')
        call tl_refresh(p, starts, nodes, blocks(:, :, :starts(rows / 2 + 1) - 2), stat, TL_BLOCKS_BY_COLUMNS)
        call check_refused(stat, TL_ERR_ARGUMENT, tl_message(p), 'value is too short')
        call tl_destroy(p)
    end subroutine

    subroutine test_numbering()
        integer(8), parameter :: gap = 2_8**33
        type(tl_preconditioner) :: p
        integer :: list(n)
        integer :: i, stat
        call create(p, '')
        call tl_set_numbering(p, [(gap * (before + i), i=1, rows)], stat)
        if (stat == TL_OK) call tl_setup(p, row_start, gap * column, value, stat)
        call check_ok(p, stat, '64-bit labels')
        call check_solves(p, '64-bit labels')

        list = [(before + i, i=1, rows), (i, i=1, before), (i, i=before + rows + 1, n)]
        call tl_set_numbering(p, 3 * list, stat, flags=TL_LOCAL_COLUMNS)
        if (stat == TL_OK) call tl_setup(p, row_start, [(findloc(list, column(i), 1), i=1, size(column))], &
            value, stat)
        call check_ok(p, stat, 'local columns')
        call check_solves(p, 'local columns')
        call tl_destroy(p)
    end subroutine

    ! With a threshold that keeps nothing else, each near-null vector shows in the coarse size.
    subroutine test_near_null()
        type(tl_preconditioner) :: p
        integer :: plain_size, stat
        call create(p, 'coarse_space=harmonic threshold=1e6 block_size=1')
        call set_up(p)
        plain_size = figure(p, 'coarse_size')
        call tl_set_near_null(p, reshape([sample(2), sample(3)], [rows, 2]), stat)
        call check_ok(p, stat, 'near-null vectors')
        call set_up(p)
        call check(figure(p, 'coarse_size') > plain_size, 'near-null vectors enter the coarse space')
        call check_solves(p, 'near-null vectors')
        call tl_destroy(p)
    end subroutine

    ! Two chains that do not touch, with their rows interleaved, go to different parts.
    subroutine test_partition()
        type(tl_preconditioner) :: p
        integer :: starts(41), columns(80), part(41), i, stat
        SCALAR :: values(80)
        starts = [(2 * i + 1, i=0, 40)]
        columns = [([i, mod(i + 1, 40) + 1], i=1, 40)]
        values = [([2, -1], i=1, 40)]
        part = -1
        call tl_create(p, MPI_COMM_SELF, stat)
        call tl_set(p, 'block_size=1', stat)
        call tl_partition(p, starts, columns, values, 2, part, stat)
        call check_ok(p, stat, 'partition')
        call check(all(part(1:40:2) == part(1)) .and. all(part(2:40:2) == 1 - part(1)), 'the two chains')
        call check(part(41) == -1, 'what lies past the rows')
        call tl_partition(p, starts, columns, values, 2, part(:39), stat)
        call check(stat == TL_ERR_ARGUMENT .and. index(tl_message(p), 'part is too short') > 0, 'a short part')
        call tl_destroy(p)
    end subroutine
end module
