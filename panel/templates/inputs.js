// This serves both the page and Panel.Fields. It touches only what is inside root.
const announce = text => root.querySelector("[aria-live]").textContent = text;

async function copy(text) {
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    // Over plain HTTP there is no navigator.clipboard.
    const supply = event => {
      event.clipboardData.setData("text/plain", text);
      event.preventDefault();
    };
    document.addEventListener("copy", supply);
    const copied = document.execCommand("copy");
    document.removeEventListener("copy", supply);
    return copied;
  }
}

// data-copies names the elements whose text is copied, a line for each.
for (const button of root.querySelectorAll("[data-copies]")) {
  const label = button.firstChild;
  const original = label.textContent;
  const sources = button.dataset.copies.split(" ").map(id => root.querySelector("#" + id));
  button.hidden = false;
  button.onclick = async () => {
    announce("");
    const copied = await copy(sources.map(source => source.value ?? source.textContent).join("\n"));
    label.textContent = copied ? {{.Say "copied"}} : original;
    announce(copied ? {{.Say "copied"}} : {{.Say "copy.failed"}});
  };
  button.onblur = () => label.textContent = original;
}

// Bytes from the last, incomplete round of the alphabet are skipped, so that every character is as likely.
function randomText(alphabet, length) {
  let text = "";
  while (text.length < length) {
    const [byte] = crypto.getRandomValues(new Uint8Array(1));
    if (byte < 256 - 256 % alphabet.length) text += alphabet[byte % alphabet.length];
  }
  return text;
}

for (const secret of root.querySelectorAll("[name=secret]")) {
  const kind = value => root.querySelector(`[name=protection][value=${value}]`);
  const generateButton = root.querySelector("[data-generates]");
  const copyButton = root.querySelector(`[data-copies="${secret.id}"]`);

  const update = () => {
    const typed = secret.value != "";
    if (typed && !kind("pin").checked) kind("password").checked = true;
    copyButton.hidden = !typed;
  };
  secret.oninput = update;
  update();

  // The formats are those of protect.GeneratePIN and protect.GeneratePassword.
  generateButton.type = "button";
  generateButton.hidden = false;
  generateButton.onclick = () => {
    const group = () => randomText("23456789abcdefghjkmnpqrstuvwxyz", 4);
    secret.value = kind("pin").checked ? randomText("0123456789", 6) : [group(), group(), group(), group()].join("-");
    update();
    announce({{.Say "secret.generated"}});
  };
  root.querySelector("[data-without-script]")?.remove();
}
