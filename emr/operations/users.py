"""Adding users and their API tokens."""

import secrets
from collections.abc import Collection

from django.contrib.auth.models import User
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError
from django.utils import timezone

from emr.formats.parsing.problems import Refused
from emr.models import Membership, Token
from emr.operations.locking import write_lock
from emr.operations.parties import name_parties


def add_user(
    name: str, *, operator: bool, parties: Collection[str], email: str, password: str | None
) -> User:
    user = User(username=name, email=email, is_staff=operator)
    user.set_password(password)
    try:
        if password is not None:
            validate_password(password, user)
        with write_lock():
            user.full_clean()
            user.save()
            name_parties(parties)
            Membership.objects.bulk_create(Membership(user=user, party_id=p) for p in set(parties))
    except ValidationError as error:
        raise Refused(*error.messages) from None
    return user


def make_token(user: User, name: str) -> str:
    """Returns the token, which cannot be shown again."""
    secret = secrets.token_hex(24)
    digest = Token.digest_of(secret)
    Token.objects.create(user=user, name=name, digest=digest, created_at=timezone.now())
    return secret
