// Saves reloading by hand, and ticking one by one.
document.addEventListener("DOMContentLoaded", () => {
  // Or Unfold would copy a chosen file's name into the nearest text box, taking it for its own.
  for (const input of document.querySelectorAll(".emr input[type=file]")) {
    input.hasChangeListener = true;
  }
  const busy = document.querySelector("[data-busy]");
  if (busy) {
    const look = async () => {
      try {
        const html = await (await fetch(location.href)).text();
        const next = new DOMParser().parseFromString(html, "text/html").querySelector("[data-busy]");
        if (!next) return location.reload();
        busy.replaceChildren(...next.childNodes);
      } catch {
        // The server may be restarting.
      }
      setTimeout(look, 1000);
    };
    setTimeout(look, 500);
  }
  document.querySelector("[data-tick-all]")?.addEventListener("change", (event) => {
    for (const box of event.target.form.querySelectorAll("tbody input[type=checkbox]")) {
      box.checked = event.target.checked;
    }
  });
});
