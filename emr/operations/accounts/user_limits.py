"""What an operator who manages users still may not do in the pages.

While changes need a second person, nobody may come by a second sign-in that could approve them.
Nobody may lock themselves out either, so someone can always manage users.
"""

from django.contrib.auth.models import User

from emr.models.users import OPERATOR_ROLES, Role, role_of
from emr.operations import second_person

_ASK = "While changes need a second person, only whoever runs the service can {}."
_NOT_YOURSELF = "You cannot {}. Ask another operator who manages users."


def faults_in_change(
    stored: User | None, *, by: User, username: str, email: str, role: Role, is_active: bool
) -> dict[str, str]:
    """Why each field cannot be so. A new user has nothing `stored`."""
    faults = {}
    if stored == by and role != role_of(by):
        faults["role"] = _NOT_YOURSELF.format("change your own role")
    if stored == by and not is_active:
        faults["is_active"] = _NOT_YOURSELF.format("deactivate yourself")
    if not second_person.is_on():
        return faults
    if role in OPERATOR_ROLES:
        if not stored or role_of(stored) not in OPERATOR_ROLES:
            faults["role"] = _ASK.format("add an operator")
        elif is_active and not stored.is_active:
            faults["is_active"] = _ASK.format("let an operator back in")
    if stored and username != stored.username:
        faults["username"] = _ASK.format("change a username")
    if stored and stored != by and email != stored.email:
        faults["email"] = _ASK.format("change another user's email")
    return faults


def fault_in_setting_password(user: User, *, by: User) -> str:
    if second_person.is_on() and user != by:
        return _ASK.format("set another user's password") + " They can reset it by email."
    return ""


def may_delete(user: User, *, by: User) -> bool:
    """A deleted user's name could be given to someone else."""
    return user != by and not second_person.is_on()
