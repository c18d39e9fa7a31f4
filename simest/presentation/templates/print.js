"use strict";
// A folded section is left out of print, so each is opened for it and then folded again.
{
  const opened = [];
  addEventListener("beforeprint", () => {
    opened.push(...document.querySelectorAll("details:not([open])"));
    for (const section of opened) section.open = true;
  });
  addEventListener("afterprint", () => {
    for (const section of opened.splice(0)) section.open = false;
  });
}
