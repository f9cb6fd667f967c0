"""Files attached in a page, and their download."""

from collections.abc import Iterator

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404

from emr.formats.parsing import limits
from emr.formats.parsing.problems import Refused
from emr.models import Attachment
from emr.operations.documents import attachments
from emr.web.responses import download


def attachment(request: HttpRequest, number: int) -> HttpResponse:
    found = get_object_or_404(Attachment.objects.restrict(request.user).filter(id=number)[:1])
    response = download(found.data, found.name)
    response["Content-Type"] = "application/octet-stream"
    return response


def chosen(request: HttpRequest) -> list[tuple[str, bytes]]:
    """The files in `parts/attach.html`."""
    files = request.FILES.getlist("attach")
    if len(files) > limits.ATTACHMENTS:
        raise Refused(f"Attach at most {limits.ATTACHMENTS} files at a time.")
    for file in files:
        attachments.check_size(file.name or "", file.size or 0)
    return [(file.name or "", file.read()) for file in files]


class Attached:
    """What is attached to an operator's form.

    A browser forgets a chosen file when the form is shown again, so each is stored at once and
    the page carries its id through the preview.
    """

    def __init__(self, request: HttpRequest) -> None:
        carried = [
            int(n) for n in request.POST.getlist("attached") if n.isdecimal() and len(n) < 10
        ]
        visible = Attachment.objects.restrict(request.user).defer("packed")
        self._files = {file.id: file for file in visible.filter(id__in=carried).order_by("id")}
        self._faults: list[str] = []
        try:
            for name, data in chosen(request):
                self._add(name, data)
        except Refused as refusal:
            self._faults.append(str(refusal))

    def _add(self, name: str, data: bytes) -> None:
        try:
            added = attachments.add(name, data)
            self._files[added.id] = added
        except Refused as refusal:
            self._faults.append(str(refusal))

    def __iter__(self) -> Iterator[Attachment]:
        return iter(self._files.values())

    def __len__(self) -> int:
        return len(self._files)

    def ids(self) -> list[int]:
        """Raises Refused if a file that was chosen could not be attached."""
        if self._faults:
            raise Refused(*self._faults)
        return list(self._files)


def attached_to(request: HttpRequest) -> Attached:
    """Worked out once for a request, since its files can be read only once."""
    if "attached" not in vars(request):
        vars(request)["attached"] = Attached(request)
    found: Attached = vars(request)["attached"]
    return found
