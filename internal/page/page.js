// This is part of page.html's template, which leaves out comments and indentation.
// The page works without it.

const byId = id => document.getElementById(id);
const send = byId("send");
const sentNote = byId("sent");
const form = send.form;
const secret = byId("secret"); // null if the form is only a button
const keypad = byId("keys"); // null unless the secret is a PIN

// The page's address, without the mark that the Back button brings.
// Unlike location, document.URL keeps a login that came in the address.
const address = document.URL.replace(/[?&]protect_back(?=#|$)/, "");
form.setAttribute("action", address);

function setHistoryEntry(to) {
  history.replaceState(null, "", to);
}

// Without cookies, this page is the response to a post. Reload and Back must not send that again.
// The page that says "unlocked" keeps its mark, or a reload would send the visitor forward.
if (!("unlocked" in form.dataset)) setHistoryEntry(address);

// A reload looks to the server like the request that follows a form.
const afterForm = document.querySelector("[data-after-form]");
if (afterForm && performance.getEntriesByType("navigation")[0]?.type != "navigate") {
  afterForm.textContent = "";
  afterForm.hidden = true;
}

// A second press would be a second guess, so the button rests once the form is sent.
let timer;

function wakeButton() {
  clearInterval(timer);
  send.ariaDisabled = null;
  sentNote.hidden = true;
}

// A page cannot tell that its post has become a download. If it is still here after a second, it says
// where to look, and asks whether the link is unlocked by now. Later the button wakes by itself.
function restButton() {
  send.ariaDisabled = true;
  let seconds = 0;
  let asking = !("unlocked" in form.dataset);
  timer = setInterval(() => {
    sentNote.hidden = false;
    if (++seconds == 10) {
      clearInterval(timer);
      send.ariaDisabled = null;
    }
    if (asking) askState().then(state => {
      asking = state == "locked";
      if (state == "unlocked") sayUnlocked();
    }, () => {});
  }, 1000);
}

// The result is null if the guard has not answered, as for a link that has been made public.
async function askState() {
  const here = location.origin + location.pathname + location.search;
  const response = await fetch(here, {method: "HEAD", redirect: "manual", headers: {"Protect-State": "?"}});
  return response.headers.get("Protect-State");
}

function sayUnlocked() {
  form.dataset.unlocked = "";
  document.title = document.querySelector("h1").textContent = {{.Text.UnlockedTitle}};
  send.textContent = {{.Text.InviteOpen}};
  for (const part of document.querySelectorAll("form > div, #hint, #past, #invited")) part.remove();
}

addEventListener("pageshow", wakeButton);
form.addEventListener("input", wakeButton);

// Enter in the field clicks the button too.
send.addEventListener("click", event => {
  if (send.ariaDisabled) event.preventDefault();
});

form.addEventListener("submit", () => {
  restButton();
  const message = byId("message");
  if (message) message.id = "past";
  // Back will ask for this marked address, and the server then stops at a page.
  setHistoryEntry(address.replace(/(\?[^#]*)?(?=#|$)/, query => query + (query ? "&" : "?") + "protect_back"));
});

// Under a service worker, Firefox's Back shows the page as it was left, and does not ask for it.
addEventListener("pageshow", event => {
  const isMarked = /[?&]protect_back$/.test(location.search);
  if (event.persisted && isMarked && navigator.serviceWorker?.controller) location.reload();
});

// After htmx has led here, the browser takes the page before for another state of this one.
const ownPath = location.pathname;
addEventListener("popstate", () => {
  if (location.pathname != ownPath) location.reload();
});

if (secret) {
  const show = byId("show");
  const reveal = visible => {
    secret.type = visible ? "text" : "password";
    show.setAttribute("aria-pressed", visible);
  };
  const forget = () => {
    secret.value = "";
    reveal(false);
  };

  show.hidden = false;
  show.addEventListener("click", () => reveal(secret.type == "password"));
  addEventListener("pagehide", forget);

  form.addEventListener("submit", () => {
    secret.ariaInvalid = null;
    reveal(false);
    setTimeout(forget); // once the browser has read the form
  });

  // Firefox, which alone is given "new-password", would offer to save the secret over the site's own
  // login. It looks at the field just before the submit event. So the field is emptied at the click,
  // and the secret is put straight into the request.
  if (secret.autocomplete == "new-password") {
    let typed = "";
    send.addEventListener("click", event => {
      if (event.defaultPrevented || !secret.value) return;
      typed = secret.value;
      secret.value = "";
      form.noValidate = true;
    });
    form.addEventListener("formdata", event => {
      if (typed) event.formData.set(secret.name, typed);
      typed = "";
      form.noValidate = false;
    });
  }

  // The focus stays in the field, so that Enter submits and a phone's keyboard stays up.
  form.addEventListener("mousedown", event => {
    if (event.target.closest("[type=button]")) event.preventDefault();
  });
}

if (keypad) {
  const erase = keypad.firstElementChild;
  const setPIN = digits => {
    secret.value = digits;
    wakeButton();
  };

  erase.addEventListener("click", () => setPIN(secret.value.slice(0, -1)));
  for (const digit of "1234567890") {
    const key = document.createElement("button");
    key.type = "button";
    key.textContent = digit;
    key.addEventListener("click", () => setPIN(secret.value + digit));
    erase.before(key);
  }
  keypad.hidden = false;

  // On a phone, the keyboard would cover the keypad. In a frame, the outer page would scroll.
  if (top == self && !matchMedia("(pointer: coarse)").matches) secret.focus();
}
