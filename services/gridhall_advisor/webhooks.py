"""One signed, bounded call to a bot's URL. The headers follow the Standard Webhooks scheme."""

import asyncio
import base64
import functools
import hmac
import secrets
import ssl
import time

import httpx

from gridhall_advisor.store import StoredWebhook

MAX_REPLY_BYTES = 4 * 2**20


class BotFailedError(Exception):
    """The message says why, for the event log. It never quotes the reply or the URL."""


def new_secret() -> str:
    return "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()


def signed_headers(secret: str, call_id: str, body: bytes) -> dict[str, str]:
    timestamp, raw_key = str(int(time.time())), base64.b64decode(secret.removeprefix("whsec_"))
    digest = hmac.digest(raw_key, f"{call_id}.{timestamp}.".encode() + body, "sha256")
    return {
        "webhook-id": call_id,
        "webhook-timestamp": timestamp,
        "webhook-signature": f"v1,{base64.b64encode(digest).decode()}",
    }


def call(webhook: StoredWebhook, call_id: str, view: bytes) -> str:
    """Post a view and return the reply's text."""
    try:
        return asyncio.run(_post(webhook, call_id, view)).decode("utf-8-sig")
    except TimeoutError:
        raise BotFailedError(f"It did not answer within {webhook.timeout_seconds:g} s.") from None
    except UnicodeError:
        raise BotFailedError("Its reply is not UTF-8 text.") from None
    except httpx.ConnectError:
        raise BotFailedError("It could not be reached. Check its URL and certificate.") from None
    except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
        raise BotFailedError(f"The call broke off ({type(error).__name__}).") from None


@functools.cache
def _tls() -> ssl.SSLContext:
    return httpx.create_ssl_context()


async def _post(webhook: StoredWebhook, call_id: str, view: bytes) -> bytes:
    headers = signed_headers(webhook.secret, call_id, view)
    # An uncompressed reply cannot swell past the limit once it is here.
    headers |= {"content-type": "application/json", "accept-encoding": "identity"}
    client = httpx.AsyncClient(verify=_tls(), trust_env=False, timeout=None, follow_redirects=False)
    async with (
        asyncio.timeout(webhook.timeout_seconds),
        client,
        client.stream("POST", webhook.url, content=view, headers=headers) as reply,
    ):
        if not reply.is_success:
            redirect = " Redirects are not followed." if 300 <= reply.status_code < 400 else ""
            raise BotFailedError(f"It answered with HTTP status {reply.status_code}.{redirect}")
        body = bytearray()
        async for chunk in reply.aiter_raw():
            body += chunk
            if len(body) > MAX_REPLY_BYTES:
                raise BotFailedError(f"Its reply is larger than {MAX_REPLY_BYTES >> 20} MiB.")
        return bytes(body)
