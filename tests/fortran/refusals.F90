#include "scalar.inc"
! Mistakes made by the last rank alone give one error on all ranks, and the handle stays usable.
module refusal_tests
    use fixture
    implicit none

contains

    subroutine test_bad_matrices()
        type(tl_preconditioner) :: p
        integer :: lack, stat
        lack = merge(1, 0, last_rank)
        call create(p, '')
        call set_up(p)
        call tl_setup(p, row_start, column(:size(column) - lack), value, stat)
        call check_refused(stat, TL_ERR_ARGUMENT, tl_message(p), 'column is too short')
        call tl_refresh(p, row_start, column, value(:size(value) - lack), stat)
        call check_refused(stat, TL_ERR_ARGUMENT, tl_message(p), 'value is too short')
        call tl_setup(p, row_start, column, value, stat, rows=rows + lack)
        call check_refused(stat, TL_ERR_ARGUMENT, tl_message(p), 'row_start is too short')
        call tl_setup(p, row_start, column, value, stat, flags=lack * TL_COLUMN_64)
        call check_refused(stat, TL_ERR_ARGUMENT, tl_message(p), 'contradict')
        call tl_setup(p, row_start - lack, column - lack, value, stat)
        call check_refused(stat, TL_ERR_MATRIX, tl_message(p), 'rank')
        call tl_setup(p, merge(huge(0), row_start, last_rank .and. row_start == row_start(min(2, rows + 1))), &
            column, value, stat)
        call check_refused(stat, TL_ERR_MATRIX, tl_message(p), 'rank')
        call tl_set(p, 'overlpa=2', stat)
        call check_refused(stat, TL_ERR_OPTION, tl_message(p), 'overlap')
        call check_solves(p, 'after bad matrices')
        call tl_destroy(p)
    end subroutine

    subroutine test_bad_vectors()
        type(tl_preconditioner) :: p
        SCALAR :: z(rows), r_block(rows, 2), z_block(rows, 2)
        OTHER :: other(2 * rows)
        integer :: lack, stat
        lack = merge(1, 0, last_rank)
        z = 0
        other = 0
        r_block = 0
        call create(p, '')
        call tl_apply(p, z, stat)
        call check_refused(stat, TL_ERR_STATE, tl_message(p), 'tl_setup')
        call set_up(p)
        if (last_rank) call tl_apply(p, other, stat)
        if (.not. last_rank) call tl_apply(p, z, stat)
        call check_refused(stat, TL_ERR_ARGUMENT, tl_message(p), 'but the system is')
        call tl_apply(p, b(:rows - lack), z, stat)
        call check_refused(stat, TL_ERR_ARGUMENT, tl_message(p), 'tl_apply: the first vector is too short')
        call tl_solve(p, b, z(:rows - lack), stat)
        call check_refused(stat, TL_ERR_ARGUMENT, tl_message(p), 'tl_solve: the second vector is too short')
        call tl_multiply(p, b, z(:rows - rows * lack), stat)
        call check_refused(stat, TL_ERR_ARGUMENT, tl_message(p), 'tl_multiply: the second vector is too short')
        call tl_apply_many(p, TL_PLAIN, r_block(:rows - lack, :), z_block, stat)
        call check_refused(stat, TL_ERR_ARGUMENT, tl_message(p), 'too short')
        call tl_apply_many(p, TL_PLAIN, r_block, z_block(:, :2 - lack), stat)
        call check_refused(stat, TL_ERR_ARGUMENT, tl_message(p), 'the second only 1')
        call check_solves(p, 'after bad vectors')
        call tl_destroy(p)
    end subroutine

    ! Before MPI_Init, too, tl_create answers with a code, and leaves a handle that every call refuses.
    subroutine test_no_handle(comm, expected)
        integer, intent(in) :: comm, expected
        type(tl_preconditioner) :: p
        SCALAR :: z(1)
        integer :: stat
        z = 1
        call tl_create(p, comm, stat)
        call check(stat == expected, 'tl_create without a communicator: '//tl_error_name(stat))
        call tl_setup(p, [1, 2], [1], z, stat)
        call check(stat == TL_ERR_ARGUMENT, 'tl_setup without a handle')
        call tl_apply(p, z, stat)
        call check(stat == TL_ERR_ARGUMENT .and. tl_message(p) /= '', 'tl_apply without a handle')
        call tl_set_local_solver(p, stat)
        call check(stat == TL_ERR_ARGUMENT, 'tl_set_local_solver without a handle')
        call tl_destroy(p)
    end subroutine

    subroutine test_remarks()
        type(tl_preconditioner) :: p
        type(tl_remark) :: remark
        SCALAR :: zeroed(size(value))
        integer :: stat
        zeroed = value
        if (last_rank) zeroed(row_start(rows):) = 0
        call create(p, '')
        call tl_setup(p, row_start, column, zeroed, stat)
        call tl_remark_at(p, 1, remark, stat)
        call check(stat == TL_OK .and. .not. remark%is_warning .and. remark%text == tl_message(p), 'the error')
        call check(remark%about == TL_ABOUT_ROW .and. remark%index == n .and. remark%rank == ranks - 1, 'its row')
        call check(index(remark%text(remark%name_begin:remark%name_end), 'row 144 ') == 1, 'its name')
        call tl_remark_at(p, 2, remark, stat)
        call check(stat == TL_ERR_ARGUMENT, 'no further remark')
        call tl_destroy(p)
    end subroutine
end module
