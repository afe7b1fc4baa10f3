// The proxies that the environment names, read as curl reads them.

export interface Proxies {
  httpProxy?: string;
  httpsProxy?: string;
}

function hasReadableLogin(url: URL): boolean {
  try {
    decodeURIComponent(`${url.username}:${url.password}`);
    // An unescaped / ? or # in a password leaves the login's @ in a later part of the URL.
    return !(url.pathname + url.search + url.hash).includes('@');
  } catch {
    return false;
  }
}

/** The error does not quote the variable, which may hold a password. */
function readProxy(lowerCaseName: string): string | undefined {
  const name = lowerCaseName in process.env ? lowerCaseName : lowerCaseName.toUpperCase();
  const value = process.env[name];
  if (!value) return undefined;
  const url = value.includes('://') ? value : `http://${value}`;
  if (URL.canParse(url) && hasReadableLogin(new URL(url))) return url;
  throw new Error(
    `${name} is not a URL such as http://proxy.example.net:3128. ` +
      'If the password has / ? # or % in it, write them as %2F %3F %23 and %25',
  );
}

/** Throws if a variable cannot be read. */
export function readProxies(): Proxies {
  return { httpProxy: readProxy('http_proxy'), httpsProxy: readProxy('https_proxy') };
}
