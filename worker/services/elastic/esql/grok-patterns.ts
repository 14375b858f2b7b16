const r = String.raw;

const OCTET = "(?:25[0-5]|2[0-4][0-9]|[01]?[0-9]{1,2})";
const HEXTET = "[0-9A-Fa-f]{1,4}";
const LABEL = "[0-9A-Za-z][0-9A-Za-z-]{0,62}";
const hextets = (least: number, most: number): string => `${HEXTET}(?::${HEXTET}){${least - 1},${most - 1}}`;
const quoted = (mark: string): string => r`${mark}(?:\\.|[^\\${mark}])*${mark}`;
const eitherCase = (names: string): string =>
  names
    .split(" ")
    .flatMap((name) => [name.toUpperCase(), `[${name.charAt(0).toUpperCase()}${name.charAt(0)}]${name.slice(1)}`])
    .join("|");
const abbreviated = (names: string): string => names.replace(/(\w{3})(\w*) ?/g, "|$1(?:$2)?").slice(1);

/** The standard names that logs need, written for an engine with no lookahead and no atomic groups. */
export const GROK_PATTERNS = new Map(
  Object.entries({
    DATA: ".*?",
    GREEDYDATA: ".*",
    SPACE: r`\s*`,
    NOTSPACE: r`\S+`,
    WORD: r`\b\w+\b`,
    INT: "[+-]?[0-9]+",
    POSINT: r`\b[1-9][0-9]*\b`,
    NONNEGINT: r`\b[0-9]+\b`,
    BASE10NUM: r`(?<![0-9.+-])[+-]?(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)`,
    NUMBER: "%{BASE10NUM}",
    BASE16NUM: "(?<![0-9A-Fa-f])[+-]?(?:0x)?[0-9A-Fa-f]+",
    QUOTEDSTRING: r`(?<!\\)(?:${['"', "'", "`"].map(quoted).join("|")})`,
    QS: "%{QUOTEDSTRING}",
    UUID: "[A-Fa-f0-9]{8}(?:-[A-Fa-f0-9]{4}){3}-[A-Fa-f0-9]{12}",
    USERNAME: "[a-zA-Z0-9._-]+",
    USER: "%{USERNAME}",
    EMAILLOCALPART: "[a-zA-Z0-9][a-zA-Z0-9_.+=:-]*",
    EMAILADDRESS: "%{EMAILLOCALPART}@%{HOSTNAME}",
    LOGLEVEL: eitherCase(
      "alert trace debug notice information info warning warn error err critical crit fatal severe emergency emerg",
    ),
    JAVACLASS: r`(?:[a-zA-Z$_][a-zA-Z$_0-9]*\.)*[a-zA-Z$_][a-zA-Z$_0-9]*`,

    COMMONMAC: "[A-Fa-f0-9]{2}(?::[A-Fa-f0-9]{2}){5}",
    WINDOWSMAC: "[A-Fa-f0-9]{2}(?:-[A-Fa-f0-9]{2}){5}",
    CISCOMAC: r`[A-Fa-f0-9]{4}(?:\.[A-Fa-f0-9]{4}){2}`,
    MAC: "%{CISCOMAC}|%{WINDOWSMAC}|%{COMMONMAC}",
    IPV4: r`(?<![0-9])${OCTET}(?:\.${OCTET}){3}`,
    IPV6: `${hextets(8, 8)}|(?:${hextets(1, 7)})?::(?:(?:${HEXTET}:){0,5}%{IPV4}|${hextets(1, 7)})?`,
    IP: "%{IPV6}|%{IPV4}",
    HOSTNAME: r`\b${LABEL}(?:\.${LABEL})*\.?`,
    IPORHOST: "%{IP}|%{HOSTNAME}",
    HOSTPORT: "%{IPORHOST}:%{POSINT}",

    UNIXPATH: r`(?:/[\w%!$@:.,+~-]*)+`,
    WINPATH: r`(?:[A-Za-z]+:|\\)(?:\\[^\\?*]*)+`,
    PATH: "%{UNIXPATH}|%{WINPATH}",
    URIPROTO: "[A-Za-z][A-Za-z0-9+.-]+",
    URIHOST: "%{IPORHOST}(?::%{POSINT})?",
    URIPATH: r`(?:/[\w$.+!*'(){},~:;=@#%&-]*)+`,
    URIPARAM: r`\?[\w$.+!*'|(){},~@#%&/=:;?\[\]<>-]*`,
    URIPATHPARAM: "%{URIPATH}%{URIPARAM}?",
    URI: "%{URIPROTO}://(?:%{USER}(?::[^@]*)?@)?%{URIHOST}?%{URIPATHPARAM}?",

    YEAR: r`(?:\d\d){1,2}`,
    MONTH: r`\b(?i:${abbreviated("January February March April May June July August September October November December")})\b`,
    MONTHNUM: "1[0-2]|0?[1-9]",
    MONTHNUM2: "0[1-9]|1[0-2]",
    MONTHDAY: "0[1-9]|[12][0-9]|3[01]|[1-9]",
    DAY: abbreviated("Monday Tuesday Wednesday Thursday Friday Saturday Sunday"),
    HOUR: "2[0-3]|[01]?[0-9]",
    MINUTE: "[0-5][0-9]",
    SECOND: "(?:60|[0-5]?[0-9])(?:[:.,][0-9]+)?",
    TIME: "(?<![0-9])%{HOUR}:%{MINUTE}:%{SECOND}",
    TZ: "[APMCE][SD]T|UTC",
    DATE_US: "%{MONTHNUM}[/-]%{MONTHDAY}[/-]%{YEAR}",
    DATE_EU: "%{MONTHDAY}[./-]%{MONTHNUM}[./-]%{YEAR}",
    DATE: "%{DATE_US}|%{DATE_EU}",
    DATESTAMP: "%{DATE}[- ]%{TIME}",
    ISO8601_TIMEZONE: "Z|[+-]%{HOUR}:?%{MINUTE}",
    TIMESTAMP_ISO8601: "%{YEAR}-%{MONTHNUM}-%{MONTHDAY}[T ]%{HOUR}:?%{MINUTE}(?::?%{SECOND})?%{ISO8601_TIMEZONE}?",
    HTTPDATE: "%{MONTHDAY}/%{MONTH}/%{YEAR}:%{TIME} %{INT}",
    SYSLOGTIMESTAMP: "%{MONTH} +%{MONTHDAY} %{TIME}",
    SYSLOGHOST: "%{IPORHOST}",
    PROG: r`[!-Z\\^-~]+`,
    SYSLOGPROG: r`%{PROG:program}(?:\[%{POSINT:pid}\])?`,

    HTTPDUSER: "%{EMAILADDRESS}|%{USER}",
    COMMONAPACHELOG: [
      r`%{IPORHOST:clientip} %{HTTPDUSER:ident} %{USER:auth} \[%{HTTPDATE:timestamp}\]`,
      `"(?:%{WORD:verb} %{NOTSPACE:request}(?: HTTP/%{NUMBER:httpversion})?|%{DATA:rawrequest})"`,
      "%{NUMBER:response} (?:%{NUMBER:bytes}|-)",
    ].join(" "),
    COMBINEDAPACHELOG: "%{COMMONAPACHELOG} %{QS:referrer} %{QS:agent}",
  }),
);
