"""Following the console's links."""

import html
import re
from urllib.parse import urljoin


def crawl(client):
    """Open one link of each sort, and give their addresses. Each must answer, and show no user's <i> as markup."""
    queue, seen = ["/ui/"], set()
    for address in queue:
        answer = client.get(address)
        assert answer.status_code == 200, (address, answer.text[-600:])
        assert "default-src 'none'" in answer.headers["content-security-policy"]
        if "html" not in answer.headers["content-type"]:
            continue
        assert "<i>" not in answer.text
        for link in re.findall(r'href="([^"#]+)', answer.text) if "?" not in address else ():
            link = urljoin(address, html.unescape(link))
            sort = re.sub(r"(?<!csv)=[^&]*", "", link)
            if sort not in seen:
                seen.add(sort)
                queue.append(link)
    return queue
