// A reload would stay at the top of the page. Only a new address leads to the channel that it names.
const other = location.search ? location.pathname : "?again";
setTimeout(() => location.replace(other + location.hash), 2000);
