from django.core.wsgi import get_wsgi_application

from emr import startup

startup.start()
application = get_wsgi_application()
