const all = selector => document.querySelectorAll(selector);

for (const time of all("time")) {
  time.textContent = new Date(time.dateTime).toLocaleString([], {dateStyle: "medium", timeStyle: "short"});
}

for (const button of all("[data-copies]")) {
  button.hidden = false;
  button.onclick = async () => {
    const value = document.getElementById(button.dataset.copies);
    getSelection().selectAllChildren(value);
    // Over plain HTTP there is no navigator.clipboard.
    const copied = await navigator.clipboard?.writeText(value.textContent).then(() => true, () => false) || document.execCommand("copy");
    for (const other of all("[data-copies]")) other.firstChild.textContent = other == button && copied ? {{.Say "copied"}} : {{.Say "copy"}};
  };
}

for (const button of all("#show")) {
  const secret = button.form.elements.secret;
  const reveal = on => { secret.type = on ? "text" : "password"; button.ariaPressed = on };
  button.hidden = false;
  button.onclick = () => reveal(secret.type == "password");
  onpagehide = () => { secret.value = ""; reveal(false) };
}

// A second press would be refused, and its answer would hide what the first shows once.
let sent = -Infinity;
onpageshow = () => sent = -Infinity;
onsubmit = event => {
  if (event.timeStamp - sent < 1e4) event.preventDefault();
  else sent = event.timeStamp;
};

// A reload then asks for the page, and does not post again.
history.replaceState(null, "");
