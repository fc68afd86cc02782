const root = document;
{{template "inputs.js" .}}

// A time may be copied and sent far away, so it names its zone.
const timeFormat = {year: "numeric", month: "short", day: "numeric", hour: "numeric", minute: "2-digit", timeZoneName: "short"};
for (const time of document.querySelectorAll("time")) {
  time.textContent = new Date(time.dateTime).toLocaleString([], timeFormat);
}

// A day ends in the owner's own zone, by the offset that this has on that day.
for (const note of document.querySelectorAll("[data-zone]")) {
  const form = note.closest("form");
  note.textContent = {{.Say "expiry.zone"}}.replace("{zone}", Intl.DateTimeFormat().resolvedOptions().timeZone);
  form.addEventListener("submit", () => {
    const day = form.querySelector(".expiry select").value == "date" && form.expires_on.value;
    form.utc_offset.value = -(day ? new Date(day + "T23:59:59") : new Date()).getTimezoneOffset() || 0;
  });
}

// A browser may keep the page for its Back button. A secret must not wait there for the next person.
// The rest of the form is reset with it, or Save would store the hint and not the secret.
onpagehide = () => {
  for (const secret of document.querySelectorAll("[name=secret]")) {
    secret.form.reset();
    secret.value = "";
    secret.oninput();
  }
};

// The second press of a double click would be refused as stale, though the first was saved. A later one
// goes through, as a page cannot tell that its owner has pressed Stop.
let sent = -Infinity;
onpageshow = () => sent = -Infinity;
onsubmit = event => {
  if (event.timeStamp - sent < 1000) event.preventDefault();
  else sent = event.timeStamp;
};

// A reload then asks for the page, and does not post again. New invites are the exception:
// posting their form again makes no more of them, and shows the same ones.
if (!document.getElementById("guests")) history.replaceState(null, "");

// After htmx has led here, the browser takes the page before for another state of this one.
const ownPath = location.pathname;
addEventListener("popstate", () => {
  if (location.pathname != ownPath) location.reload();
});
