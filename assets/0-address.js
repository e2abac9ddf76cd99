// On a page opened as http://user:password@host/, fetch refuses every relative address. By now the browser
// remembers the password, so open the page again without it.
{
  const address = new URL(document.URL);
  if (address.username || address.password) {
    address.username = address.password = "";
    location.replace(address);
  }
}
