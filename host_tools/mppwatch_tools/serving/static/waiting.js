// Unlike a refresh header, a reload keeps the part of the address that names the channel.
setTimeout(() => location.reload(), 2000);
