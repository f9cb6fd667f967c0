import getpass
import sys
from argparse import ArgumentParser
from typing import Any

from emr.formats.parsing import cells
from emr.formats.parsing.problems import Refused
from emr.management import base
from emr.models import Party
from emr.operations.users import add_user, make_token


class Command(base.EmrCommand):
    help = "Add an operator, or a user who acts for a party."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("name", metavar="NAME", help="The name to sign in with.")
        role = parser.add_mutually_exclusive_group(required=True)
        role.add_argument("--operator", action="store_true", help="Sees and changes everything.")
        role.add_argument(
            "--party",
            action="append",
            type=base.argument(cells.party),
            metavar="ID",
            help="A party or CfD to act for. Give it again for each one.",
        )
        parser.add_argument("--email", type=base.argument(cells.email), help="For password resets.")
        parser.add_argument("--token", action="store_true", help="Print an API token. No password.")

    def handle(self, *, name: str, operator: bool, token: bool, **options: Any) -> None:
        parties = options["party"] or []
        unknown = [party for party in parties if not Party.objects.filter(id=party).exists()]
        user = add_user(
            name,
            operator=operator,
            parties=parties,
            email=options["email"] or "",
            password=None if token else _password(),
        )
        for party in unknown:
            self.say(f"Warning: nothing that is loaded names {party}. Check the id.")
        self.say(f"Added {user.username}.")
        if token:
            self.stdout.write(make_token(user, "Made with emr adduser"))


def _password() -> str:
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    password = getpass.getpass("Password: ")
    if password != getpass.getpass("Password again: "):
        raise Refused("The two passwords differ. Nobody was added.")
    return password
