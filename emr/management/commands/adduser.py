from argparse import ArgumentParser
from typing import Any

from emr.management import base, user_options
from emr.operations.accounts.users import add_user, make_token


class Command(base.EmrCommand):
    help = "Add an operator, an auditor, or a user who acts for a party."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("name", metavar="NAME", help="The name to sign in with.")
        user_options.add_role(parser, required=True)
        user_options.add_email(parser)
        parser.add_argument("--token", action="store_true", help="Print an API token. No password.")

    def handle(self, *, name: str, operator: bool, token: bool, **options: Any) -> None:
        parties, who = options["party"] or [], base.current_user()
        if options.get("manage_users") and not operator:
            self.wrong_call("Only an operator can manage users.")
        warnings = user_options.party_warnings(parties)
        user = add_user(
            name,
            operator=operator,
            auditor=options.get("auditor", False),
            manages_users=options.get("manage_users") is not False,
            parties=parties,
            email=options["email"] or "",
            password=None if token else user_options.read_password(),
            who=who,
        )
        self.say("\n".join([*warnings, f"Added {user.username}."]))
        if token:
            self.stdout.write(make_token(user, "Made with emr adduser", who=who))
